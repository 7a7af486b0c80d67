"""The part of a tabulated tail that is a particle's own, free of bends and of noise."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..units import Array

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

SHALLOWEST_TAIL = 1e-4
_NOISE_LIMIT = 2e-3


class Rows(NamedTuple):
    r: Array
    log: Array
    """ln n₀."""

    def until(self, stop: int) -> "Rows":
        return Rows(self.r[:stop], self.log[:stop])

    def below(self, share: float) -> Array:
        """Return a mask of the outer rows whose density is under this share of the maximum."""
        beyond_peak = self.r > self.r[np.argmax(self.log)]
        return np.asarray(beyond_peak & (self.log < self.log.max() + np.log(share)))

    @property
    def slopes(self) -> Array:
        return -np.gradient(self.log, self.r)

    @property
    def decay(self) -> float:
        """κ from the last three e-folds above 10⁻¹¹ of the maximum: the usual margin's depth."""
        r, log = self
        end = int(np.flatnonzero(log >= log.max() - 25)[-1])
        start = min(int(np.flatnonzero(log >= log[end] + 3).max(initial=0)), end - 1)
        return max(float(-np.polyfit(r[start : end + 1], log[start : end + 1], 1)[0]), 0.05)

    def spline(self) -> "BSpline":
        from scipy.interpolate import make_lsq_spline

        (r, log), degree = self, 7
        if r[0] <= 3:
            mirrored = r > 0
            r, log = np.append(-r[mirrored][::-1], r), np.append(log[mirrored][::-1], log)
        knots, spacing = [r[0]], 0.8 / max(self.decay, 1)
        # Knots stay a decay length and two rows apart, which averages rounding errors away.
        for candidate in np.interp(np.arange(4.5, len(r) - 5, 2), np.arange(len(r)), r):
            if min(candidate - knots[-1], r[-1] - candidate) >= spacing:
                knots.append(candidate)
        return make_lsq_spline(
            r, log, np.r_[[r[0]] * degree, knots, [r[-1]] * (degree + 1)], degree
        )


def positive_rows(source: str, r: Array, n: Array) -> Rows:
    """Return the rows around the maximum, up to the first zero on either side."""
    peak, zeros = int(np.argmax(n)), np.flatnonzero(n == 0)
    kept = slice(zeros[zeros < peak].max(initial=-1) + 1, zeros[zeros > peak].min(initial=len(n)))
    if not len(r[kept]):
        raise InputError(f"{source} holds no positive density")
    return Rows(r[kept], np.log(n[kept]))


def reliable_rows(source: str, rows: Rows) -> Rows:
    """Return the rows without any tail that rounding, noise, a neighbour or a wall has spoilt."""
    reason = "it ends"
    while len(rows.r) >= 16 and rows.below(SHALLOWEST_TAIL)[-1]:
        misfit = (rows.spline()(rows.r) - rows.log) ** 2
        noisy = np.sqrt(np.convolve(misfit, np.ones(9) / 9, "same")) > _NOISE_LIMIT
        if (noisy & rows.below(SHALLOWEST_TAIL)).any():
            cut, reason = (
                int(np.argmax(noisy & rows.below(SHALLOWEST_TAIL))),
                "it is too noisy to use",
            )
        elif (cut := _bend(rows)) < len(rows.r):
            reason = "its box or a background bends it"
        elif noisy.any():
            raise InputError(
                f"{source} is too noisy near {rows.r[np.argmax(noisy)]:.4g} bohr: the kernel needs "
                f"its second derivative, so it must be smooth to {_NOISE_LIMIT:.1%}"
            )
        else:
            return rows
        rows = rows.until(cut)
    depth = rows.log[-1] - rows.log.max()
    needed = ""
    if len(rows.r) >= 16 and depth < -2:
        radius = rows.r[-1] + (depth - np.log(SHALLOWEST_TAIL) + 6) / rows.decay
        needed = f", which takes a box of about {np.ceil(radius):.0f} bohr in radius"
    raise InputError(
        f"{source} is too short in the tail: {reason} at {rows.r[-1]:.4g} bohr, where the density is "
        f"still {np.exp(depth):.1e} of its maximum. It must fall smoothly to {SHALLOWEST_TAIL:g} of "
        f"the maximum{needed}"
    )


def _bend(rows: Rows) -> int:
    """Return the first row at which the tail begins to fall faster or to level off, or else the end."""
    tail = np.flatnonzero(rows.below(0.02))
    slopes = rows.slopes[tail]
    deep = rows.below(1e-3)[tail]
    # The slope of a true tail levels off by here, and afterwards falls by a few per cent.
    typical = np.median(slopes[deep][: max(deep.sum() // 3, 1)]) if deep.any() else slopes.max()
    bent = (deep & (slopes > 1.4 * typical)) | (
        (slopes < 0.6 * np.maximum.accumulate(slopes)) & (slopes < 0.6 * typical)
    )
    if not bent.any():
        return len(rows.r)
    # The bend dies away as exp(−κx) inwards.
    return int(np.searchsorted(rows.r, rows.r[tail[np.argmax(bent)]] - 5 / max(typical, 0.05)))
