"""Measures how often the truth lies within two uncertainties of a fit, under several kinds of noise.

The model is a Lorentzian with a centre, a width, a scale and an offset. It is linearised, so that a
trial is one linear least-squares problem and needs no solver.
"""

import argparse
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from lapqht_fem.fitting.covariance import covariance
from lapqht_fem.units import Array

type Noise = Callable[[np.random.Generator, Array], Array]
"""Draws the noise of each row, given the height of the line there."""


def white(rng: np.random.Generator, line: Array) -> Array:
    return rng.normal(size=len(line))


def shot(rng: np.random.Generator, line: Array) -> Array:
    return white(rng, line) * np.sqrt(line + 0.02)


def smoothed(rng: np.random.Generator, line: Array) -> Array:
    return np.convolve(shot(rng, line), np.ones(7), "same")


def noisy_end(rng: np.random.Generator, line: Array) -> Array:
    return white(rng, line) * np.where(np.linspace(0, 1, len(line)) > 0.85, 30, 1)


def drifting(size: float, length: float) -> Noise:
    """Return white noise plus a drift `size` times as large, which lasts for this share of the rows."""

    def noise(rng: np.random.Generator, line: Array) -> Array:
        memory = np.exp(-1 / (length * len(line)))
        drift = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=4 * len(line)))
        return np.asarray(white(rng, line) + size * drift[-len(line) :])

    return noise


def tilted(rng: np.random.Generator, line: Array) -> Array:
    return white(rng, line) + rng.normal() * np.linspace(-1, 1, len(line))


TRIALS: list[tuple[str, int, Noise]] = [
    *(("white", rows, white) for rows in (7, 12, 30, 300)),
    *(("shot", rows, shot) for rows in (12, 30, 300)),
    ("shot, averaged over 7 pixels", 600, smoothed),
    ("30 times as large at one end", 500, noisy_end),
    ("drift of 0.1, over 5% of the rows", 1000, drifting(0.1, 0.05)),
    ("drift of 0.3, over 5% of the rows", 1000, drifting(0.3, 0.05)),
    ("drift of 0.3, over 30% of the rows", 1000, drifting(0.3, 0.3)),
    ("drift of 1, over 10% of the rows", 60, drifting(1, 0.1)),
    ("drift of 10, over 30% of the rows", 300, drifting(10, 0.3)),
    ("tilted baseline", 300, tilted),
]


def coverage(rows: int, noise: Noise, count: int, half_widths: float) -> tuple[float, float]:
    """Return the share of errors within two uncertainties, and the median uncertainty over the true one."""
    rng, x = np.random.default_rng(0), np.linspace(-half_widths, half_widths, rows)
    line = 1 / (1 + x**2)
    jacobian = np.column_stack([2 * x * line**2, 2 * x**2 * line**2, line, np.ones(rows)])
    inverse, errors, stated = np.linalg.pinv(jacobian), [], []
    for _ in range(count):
        errors.append(inverse @ (drawn := noise(rng, line)))
        matrix = covariance(jacobian, drawn - jacobian @ errors[-1], 0.0, np.full(4, np.inf))
        stated.append(np.sqrt(np.diag(matrix)))
    # The offset is left out, since a drift that is nearly constant is an offset.
    within = (np.abs(errors) < 2 * np.array(stated))[:, :3]
    return float(within.mean()), float(np.median((stated / np.std(errors, axis=0))[:, :3]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="of trials; default: 500")
    parser.add_argument("--half-widths", type=float, default=4, help="on each side; default: 4")
    arguments = parser.parse_args()
    print("| Noise | Rows | Within two uncertainties | Uncertainty over the true scatter |")
    for name, rows, noise in TRIALS:
        within, ratio = coverage(rows, noise, arguments.count, arguments.half_widths)
        print(f"| {name} | {rows} | {within:.0%} | {ratio:.2f} |", flush=True)
