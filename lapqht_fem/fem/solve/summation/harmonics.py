"""Decides when the sum over azimuthal harmonics may stop, and which may use a reduced degree.

The *share* of a harmonic is the largest relative contribution that it makes to any reported quantity.
The shares are extrapolated as a geometric series. If the last share is s and the ratio of successive
shares is q, then all further harmonics add

    s q / (1 − q)

If the excitation has a `harmonic_period` above 1, each term of the series is the sum over one period.
"""

import numpy as np

from ....excitation.environment import Environment
from ....excitation.totals import Totals
from ....observables.error_factors import FORESEEN_QUALITY, LEAST_HARMONIC_RATIO, RESONANT_HARMONIC

_GAIN_PER_DEGREE = 10
"""Roughly the factor by which one degree more lowers the error."""
_LARGEST_EXCESS = 30
"""The largest ratio of Q to `FORESEEN_QUALITY` that still raises the safety factor."""
_SHARP_SAFETY_FACTOR = 10
"""Above this safety factor, the lines are so sharp that every harmonic needs the full degree."""
_VISIBLE_IN_FIELDS = 1e-4
"""Above this share, m = 1 is not reduced below degree 3 if there is a quantum fluid. This share of the
power is 1% of the field, and degree 2 gets the field in the tail of the density quite wrong."""
REDUCED_DEGREE_ERROR = 0.2
"""The part of the whole error, or of the tolerance, that a harmonic at a reduced degree may add."""


class HarmonicSeries:
    """The shares of the harmonics so far, and the extrapolation from them to the later harmonics."""

    def __init__(self, environment: Environment) -> None:
        """Start the series with two periods of shares of 1, so that a trend is always defined."""
        scene, radius = environment.scene, environment.bounding_radius
        self._scene, self._excitation = scene, environment.excitation
        self._period = self._excitation.harmonic_period
        self._tolerance, self.shares = scene.accuracy.harmonic_tolerance, [1.0] * 2 * self._period
        self._latest: list[Totals] = []
        """What each harmonic of the last period added to the totals."""
        bodies = scene.structure.bodies if scene.structure else ()
        width = max((body.contour.width + body.whole.outer for body in bodies), default=radius)
        self._phase = width * float(scene.wavenumber(scene.frequencies.band[1]))
        """The phase kρ at the bodies' greatest distance from the axis, at the top of the band."""
        resonance_bounds = scene.resonance_bounds(scene.frequencies.omegas, radius).values()
        self._last_guided = max((m.last_guided_harmonic for m in resonance_bounds), default=0)
        quality = max((m.surface_quality for m in resonance_bounds), default=0)
        self._safety_factor = np.clip(quality / FORESEEN_QUALITY, 1, _LARGEST_EXCESS) ** 2

    def add(self, share: float, values: Totals) -> None:
        """Record the share of the next harmonic, and the `values` that it adds to the totals."""
        self.shares.append(share)
        self._latest = [*self._latest, values][-self._period :]

    def _trend(self) -> tuple[float, float]:
        """Return s, the sum of the shares in the last period, and q, its ratio to the period before."""
        last, earlier = (sum(self.shares[-n * self._period :][: self._period]) for n in (1, 2))
        return last, last / max(earlier, 1e-300)

    @property
    def has_trend(self) -> bool:
        """Whether two periods have been added, or one that is negligible however slowly the rest falls."""
        periods = len(self.shares) // self._period - 2
        return periods >= 2 or (periods == 1 and self._trend()[0] < self._tolerance / 100)

    def converged(self, m: int) -> bool:
        """Return whether the harmonics beyond m are estimated to add less than the tolerance.

        A resonant harmonic can stand out of the geometric trend, so there are three safeguards. The
        ratio q is at least `LEAST_HARMONIC_RATIO` per harmonic, unless both the observed and the
        expected ratio are far smaller. The sum runs past every mode that a dielectric can guide. For a
        metal of little loss, the remainder is multiplied by a safety factor.
        """
        last, ratio = self._trend()
        # A plane wave drives the harmonics of a small body ever more weakly, whatever the body is.
        expected_ratio = max(ratio, self._excitation.expected_harmonic_ratio(m + 1, self._phase))
        least = min(LEAST_HARMONIC_RATIO**self._period, RESONANT_HARMONIC * expected_ratio)
        if m == 0 or (m == 1 and least == LEAST_HARMONIC_RATIO**self._period):
            # Symmetry alone may make m = 1 weak, so two harmonics show no trend by themselves.
            return False
        ratio = np.clip(ratio, least, 0.99)
        rest = self._safety_factor * last * ratio / (1 - ratio)
        return bool(m >= self._last_guided and rest < self._tolerance)

    def rest(self) -> Totals:
        """Return the likely sum of all further harmonics.

        It is the geometric series with the observed ratio, without the safeguards of `converged`.
        """
        last = sum(self._latest[1:], self._latest[0])
        return Totals(last.names, last.values * self.remainder)

    @property
    def remainder(self) -> float:
        """The likely sum of all further harmonics, over what the last period added."""
        ratio = min(self._trend()[1], 0.99)
        return ratio / (1 - ratio)

    def expected(self, m: int) -> float:
        """Return a guess at the share of the next harmonic m, from which its degree is chosen."""
        if m > 1 and (m <= self._last_guided or self._safety_factor > _SHARP_SAFETY_FACTOR):
            # At a lower degree, a sharp resonance would move off its frequency and seem small.
            return 1.0
        if m > 1:
            last, ratio = self._trend()
            return last * min(ratio, 1, self._excitation.expected_harmonic_ratio(m, self._phase))
        return (
            self._excitation.expected_harmonic_ratio(m, self._phase)
            if m and not self._scene.stack
            else 1.0
        )

    def degree_reduction(self, m: int) -> int:
        """Return by how many degrees the first attempt at harmonic m may be reduced.

        Each degree less multiplies the error by about `_GAIN_PER_DEGREE`. The expected share times that
        growth must stay below `REDUCED_DEGREE_ERROR`. The degree is never reduced below 2.
        """
        expected, most = max(self.expected(m), 1e-300), self._scene.accuracy.degree - 2
        affordable = np.log(REDUCED_DEGREE_ERROR / expected) / np.log(_GAIN_PER_DEGREE)
        if m == 1 and self._scene.quantum_fluids and expected > _VISIBLE_IN_FIELDS:
            most = min(most, max(self._scene.accuracy.degree - 3, 0))
        return int(np.clip(affordable, 0, most))
