"""A rule of integration over the directions in which light leaves a substrate."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..units import LIGHT_SPEED, Array
from .multilayer import Multilayer

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TOLERANCE = 1e-4
_MOST_HALVINGS = 34


def kinks(multilayer: Multilayer, omega: float, aperture: float | None) -> list[Array]:
    """For each transparent side, the θ between which its pattern is smooth."""
    above, below = multilayer.index(omega, True), multilayer.index(omega, False)
    inner = [np.arcsin(n / above) for n in (below, aperture or 0) if 0 < n < above]
    sides = [np.unique([0, *inner, np.pi / 2])]
    if below:
        critical = [np.pi - np.arcsin(above / below)] if above < below else []
        sides.append(np.array([np.pi / 2, *critical, np.pi]))
    return sides


def angular_rule(
    multilayer: Multilayer,
    omega: float,
    bounding_radius: float,
    aperture: float | None,
    heights: Sequence[float],
) -> tuple[Array, Array]:
    """Angles θ, and their weights with sin θ, for sources within `bounding_radius` of the stack's top.

    Panels are halved until they resolve the bare stack's field at these heights. A leaky mode can be
    far narrower than any panel, but the tails of its pole give it away in the complex field.
    """
    phase = (
        max(multilayer.index(omega, side) for side in (True, False))
        * omega
        / LIGHT_SPEED
        * bounding_radius
    )
    panels = np.array(
        [
            (low, high, start, stop)
            for side in kinks(multilayer, omega, aperture)
            for low, high in itertools.pairwise(side)
            for start, stop in itertools.pairwise(
                np.linspace(0, 1, 2 + int((high - low) * (0.7 + 0.4 * phase)))
            )
        ]
    )
    z, done, scale = np.array(heights), [], None
    for _ in range(_MOST_HALVINGS):
        halves = np.repeat(panels, 2, axis=0)
        halves[::2, 3] = halves[1::2, 2] = panels[:, 2:].mean(axis=1)
        integrals, sizes = _integrals(multilayer, omega, np.vstack([panels, halves]), z)
        whole, parts = np.split(integrals, [len(panels)])
        scale = sizes[: len(panels)].sum(axis=0) + 1e-300 if scale is None else scale
        rough = (np.abs(parts[::2] + parts[1::2] - whole) > _TOLERANCE * scale).any(axis=1)
        done.append(panels[~rough])
        if not (panels := halves[np.repeat(rough, 2)]).size:
            break
    theta, weights = _rule(np.vstack([*done, panels]))
    return theta.ravel(), weights.ravel()


def _rule(panels: Array) -> tuple[Array, Array]:
    """Points crowd towards the kinks, where the pattern goes as a square root."""
    low, high, start, stop = panels.T[:, :, None]
    t = start + (stop - start) * (_NODES + 1) / 2
    theta = low + (high - low) * t**2 * (3 - 2 * t)
    return theta, (high - low) * 3 * t * (1 - t) * (stop - start) * _WEIGHTS * np.sin(theta)


def _integrals(
    multilayer: Multilayer, omega: float, panels: Array, z: Array
) -> tuple[Array, Array]:
    """Of |E|² and of E over each panel, by side, component and height; and those of their sizes."""
    theta, weights = _rule(panels)
    waves = (multilayer.travelling(omega, theta.ravel() + np.pi, p) for p in (True, False))
    # The two polarisations have no component in common.
    fields = np.sum([multilayer.profiles(own, z) for own in waves], axis=0).reshape(
        *theta.shape, -1
    )
    terms = np.dstack([np.abs(fields) ** 2, fields]) * weights[..., None]
    up = (panels[:, 0] < np.pi / 2)[:, None, None]
    terms = np.dstack([np.where(up, terms, 0), np.where(up, 0, terms)])
    return terms.sum(axis=1), np.abs(terms).sum(axis=1)
