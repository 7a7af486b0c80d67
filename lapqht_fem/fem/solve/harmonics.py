"""The sum over azimuthal harmonics: when to stop, and which terms need less than the full degree."""

import numpy as np

from ...model.scene import Scene

_MINOR_SHARES = (100, 5)
"""In harmonic tolerances: the shares below which a harmonic is solved one, and two, degrees lower."""
_SURPRISE = 1.5
_FORESEEN_QUALITY, _MOST_CAUTION, _SHARP_CAUTION = 60, 30, 10
"""Up to the first, the resonances of successive harmonics overlap, so each announces the next."""


class Series:
    """The share that each harmonic so far has had in the total."""

    def __init__(self, scene: Scene, reach: float) -> None:
        self._scene, self._period = scene, scene.source.harmonic_period
        self._tolerance, self.shares = scene.accuracy.harmonic_tolerance, [1.0] * 2 * self._period
        self._phase = reach * float(scene.wavenumber(scene.spectrum.band[1]))
        matter = scene.matter(scene.spectrum.omegas, reach).values()
        self._last_guided = max(
            (m.last_guided_harmonic(scene.background) for m in matter), default=0
        )
        quality = max((m.surface_quality for m in matter), default=0)
        self._caution = np.clip(quality / _FORESEEN_QUALITY, 1, _MOST_CAUTION) ** 2

    def _trend(self) -> tuple[float, float]:
        last, earlier = (sum(self.shares[-n * self._period :][: self._period]) for n in (1, 2))
        return last, last / max(earlier, 1e-300)

    @property
    def plunging(self) -> bool:
        return self.shares[-1] < 0.01

    def converged(self, m: int) -> bool:
        """What is left is taken as a geometric series, of ratio 0.3 at the least.

        A resonant harmonic stands out of that trend. The sum thus runs past every mode that a
        dielectric can guide, and further for a metal of little loss.
        """
        last, ratio = self._trend()
        ratio = np.clip(ratio, 0.3**self._period, 0.99)
        rest = self._caution * last * ratio / (1 - ratio)
        return bool(m >= self._last_guided and rest < self._tolerance)

    def expected(self, m: int) -> float:
        fields = [source.uniform_field for source in self._scene.sources]
        uniform = all(field is not None for field in fields)
        if 1 < m <= self._last_guided or (m > 1 and self._caution > _SHARP_CAUTION):
            # At a lower degree, a sharp resonance would move off its frequency and seem small.
            return 1.0
        if m > 1:
            last, ratio = self._trend()
            # A hopeful guess: a wrong one costs a cheap solve, and a cautious one a dear solve.
            fall = (self._phase / m) ** 2 / (40 if self._phase < 1.5 else 4)
            return last * min(ratio, 1, fall if uniform else 1)
        axial = all(field is not None and not field[:2].any() for field in fields)
        # A field along the axis drives m = 1 only through its phase.
        return self._phase**2 / 15 if m == 1 and axial and not self._scene.stack else 1.0

    def spare_degrees(self, share: float, measured: bool = False) -> int:
        limits = np.multiply(_MINOR_SHARES, self._tolerance * (_SURPRISE if measured else 1))
        return min(int((share < np.minimum(limits, 0.1)).sum()), self._scene.accuracy.degree - 2)
