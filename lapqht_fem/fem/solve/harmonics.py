"""The sum over azimuthal harmonics: when to stop, and which terms need less than the full degree."""

import numpy as np

from ...model.scene import Scene

_MINOR_SHARES = (100, 5)
"""In harmonic tolerances: the shares below which a harmonic is solved one, and two, degrees lower."""
_SURPRISE = 1.5


class Series:
    """The share that each harmonic so far has had in the total."""

    def __init__(self, scene: Scene, reach: float) -> None:
        self._scene, self._period = scene, scene.source.harmonic_period
        self._tolerance, self.shares = scene.accuracy.harmonic_tolerance, [1.0] * 2 * self._period
        self._phase = reach * float(scene.wavenumber(scene.spectrum.band[1]))

    def _trend(self) -> tuple[float, float]:
        last, earlier = (sum(self.shares[-n * self._period :][: self._period]) for n in (1, 2))
        return last, last / max(earlier, 1e-300)

    @property
    def plunging(self) -> bool:
        return self.shares[-1] < 0.01

    @property
    def converged(self) -> bool:
        """What is left is taken as a geometric series, of ratio 0.3 at the least."""
        last, ratio = self._trend()
        ratio = np.clip(ratio, 0.3**self._period, 0.99)
        return bool(last * ratio / (1 - ratio) < self._tolerance)

    def expected(self, m: int) -> float:
        fields = [source.uniform_field for source in self._scene.sources]
        uniform = all(field is not None for field in fields)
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
