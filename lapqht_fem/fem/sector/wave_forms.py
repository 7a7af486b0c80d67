"""Holds the loads and the outputs of a sector whose incident fields depend on the other sectors.

A lying body is driven by the waves that its substrate returns. Their amounts come from the coupled
solution, and are handed to `CombinedLoads` before a reduced model is trained on them.
"""

import numpy as np

from ...excitation.totals import ABSORBED, REACTION, Name, Shapes, TotalNames, Totals, absorbed_in
from ...numerics.arrays import interpolated
from ...observables.lying_near_field import AT_POINTS
from ...units import LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .direct_loads import DirectLoads
from .near_probes import NearProbes
from .wave_loads import WaveLoads

OVERLAPS = "overlaps with the waves"
"""∫ P·E dV for each assembled vector of `WaveLoads`."""
DIRECT_OVERLAPS = "overlaps with the direct fields"
"""∫ P·E dV, where E reads the reaction of each assembled vector of `DirectLoads`."""
INTENSITY = "sum of |E|² over the points"
"""It shows how much a sector matters to the molecules. Its error is of first order in that of E."""
JUDGED = (ABSORBED, REACTION, INTENSITY)
"""The totals by which a reduced model is judged."""


class CombinedLoads:
    """The loads of some fields, as combinations of the vectors of `WaveLoads` and `DirectLoads`."""

    def __init__(self, waves: WaveLoads, direct: DirectLoads) -> None:
        self.support, count = np.union1d(waves.support, direct.support), len(waves.vectors)
        self.vectors = np.zeros((count + len(direct.vectors), len(self.support)), complex)
        self.vectors[:count, np.searchsorted(self.support, waves.support)] = waves.vectors
        self.vectors[count:, np.searchsorted(self.support, direct.support)] = direct.vectors
        self.error = 0.0
        """The combination adds no error to that of the waves."""
        self._omegas, self._weights = np.zeros(1), np.zeros((1, 0, len(self.vectors)))

    def assign(self, omegas: Array, weights: Array) -> None:
        """Set the `weights` at ascending frequencies, with shape (frequencies, fields, vectors)."""
        self._omegas, self._weights = omegas, weights

    def weights(self, omegas: Array) -> Array:
        """Return the assigned weights. Between their frequencies, they are interpolated linearly."""
        rows = np.searchsorted(self._omegas, omegas).clip(0, len(self._omegas) - 1)
        if np.array_equal(self._omegas[rows], omegas):
            return np.asarray(self._weights[rows])
        return interpolated(omegas, self._omegas, self._weights, axis=0)


class WaveForms:
    """The counterpart of `SectorForms` for the fields of `CombinedLoads`. Powers are in bohr²."""

    def __init__(
        self,
        operator: Operator,
        load_forms: LoadForms,
        loads: tuple[WaveLoads, DirectLoads],
        near: NearProbes,
        count: int,
        strictness: float,
    ) -> None:
        """Prepare for `count` fields, which are combinations of the `loads`.

        `relative_size` is multiplied by the `strictness`, so a reduced model is that much more accurate.
        """
        (waves, self._direct), self._near, self._strictness = loads, near, strictness
        self.operator, self.load_forms, scene = operator, load_forms, operator.scene
        self.count = self.sources = count
        self.load_basis = CombinedLoads(*loads)
        self._of_waves = near.of_waves(waves.at_places)
        self._regions = operator.discretisation.domain.layout.names(scene)
        shapes: Shapes = dict.fromkeys([*JUDGED, *map(absorbed_in, self._regions)], ())
        arrays: Shapes = {
            OVERLAPS: (len(waves.vectors),),
            DIRECT_OVERLAPS: (len(self._direct.vectors),),
        }
        self.names = TotalNames({**shapes, **arrays, **near.shapes})

    def probe(self, rows: Array) -> Array:
        """Return the overlaps of some vectors with the loads, their conjugates and the probes."""
        own, vectors = rows[:, self.load_basis.support], self.load_basis.vectors
        parts = [own @ vectors.T, own @ vectors.conj().T, self._near.overlaps(rows)]
        return self.operator.allreduce(np.hstack(parts))

    def direct_overlaps(self, overlaps: Array) -> Array:
        """Return the `DIRECT_OVERLAPS`, which are among the `overlaps` that `probe` gives."""
        end = len(self.load_basis.vectors) * (1 + self._direct.returns_conjugated)
        own = overlaps[..., end - len(self._direct.vectors) : end]
        return np.asarray(self.operator.sector.weight * own)

    def near_field(self, omegas: Array, overlaps: Array, weights: Array) -> dict[Name, Array]:
        """Return the totals of the `NearProbes`, from the result of `probe` and the loads' `weights`."""
        scattered = overlaps[..., 2 * len(self.load_basis.vectors) :]
        return self._near.read(
            omegas, scattered + weights[..., : len(self._of_waves)] @ self._of_waves
        )

    def absorption_factors(self, omegas: Array) -> dict[str, tuple[str, Array]]:
        """Return, for each lossy term M, the name of its region's total and the powers for xᴴMx = 1."""
        to_power = 4 * np.pi * omegas / LIGHT_SPEED * self.operator.sector.weight
        return {
            term: (absorbed_in(region), to_power * loss)
            for term, loss in self.operator.losses(omegas).items()
            if (region := self.operator.affine_terms[term].region) in self._regions
        }

    def evaluate(self, omegas: Array, overlaps: Array, norms: dict[str, Array]) -> Totals:
        """Return the totals, from the overlaps that `probe` gives and from xᴴMx of each term M."""
        totals = Totals.zeros(self.names, len(omegas), self.count)
        for term, (name, factor) in self.absorption_factors(omegas).items():
            totals[name] += (power := factor[:, None] * norms[term])
            totals[ABSORBED] += power
        weights, waves = self.load_basis.weights(omegas), len(self._of_waves)
        with_loads = self.operator.sector.weight * overlaps[..., : 2 * weights.shape[2]]
        plain, conjugates = np.split(with_loads, 2, axis=2)
        totals[OVERLAPS] = plain[..., :waves]
        totals[DIRECT_OVERLAPS] = self.direct_overlaps(overlaps)
        work = (weights.conj() * conjugates).sum(axis=2)
        totals[REACTION] = 4 * np.pi * omegas[:, None] / LIGHT_SPEED * work
        for array_name, values in self.near_field(omegas, overlaps, weights).items():
            totals[array_name] = values
        if AT_POINTS in totals:
            totals[INTENSITY] = (np.abs(totals[AT_POINTS]) ** 2).sum(axis=(2, 3))
        return totals

    def relative_size(self, part: Totals, total: Totals, band: Totals | None = None) -> Array:
        """Return the size of `part`, over the geometric mean of `total` and of the peak in the `band`."""
        whole = _sizes(total)
        peaks = np.maximum(whole, self._peaks(band or total))
        own = np.abs([part[name] for name in JUDGED]) / np.sqrt(whole * peaks)
        # The errors of the field in some dozens of sectors add up, and the Raman signal doubles them.
        return np.asarray(np.maximum(self._strictness * own[:2].max(axis=0), 100 * own[2]))

    def peak_share(self, part: Totals, band: Totals) -> Array:
        """Return the size of `part` over the peaks of `band`, with shape (frequencies, fields)."""
        peaks = self._peaks(band)
        return np.asarray((np.abs([part[name] for name in JUDGED]) / peaks).max(axis=0))

    def _peaks(self, band: Totals) -> Array:
        """Return the greatest `_sizes` in the band: for each emitter, or of all combinations of rays."""
        return np.asarray(
            _sizes(band).max(axis=1 if self._direct.has_emitters else (1, 2), keepdims=True)
        )

    def load_misfit(self, omegas: Array) -> float:
        """Return 0, since the loads are as good at any frequency of the band."""
        return 0.0

    def release(self) -> None:
        """Do nothing, since these forms have no caches."""


def _sizes(total: Totals) -> Array:
    """Return the moduli of the `JUDGED` totals, with shape (3, frequencies, fields).

    A body that absorbs next to nothing is judged by its work alone.
    """
    work = np.abs(total[REACTION]) + 1e-100
    absorbed = np.maximum(np.abs(total[ABSORBED]), 1e-4 * work)
    return np.array([absorbed, work, np.abs(total[INTENSITY]) + 1e-100])
