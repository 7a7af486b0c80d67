"""Holds the loads and the outputs of a sector whose incident fields depend on the other sectors.

A lying body is driven by the waves that its substrate returns. Their amounts come from the coupled
solution, and are handed to `CombinedLoads` before a reduced model is trained on them.
"""

import numpy as np

from ...excitation.totals import ABSORBED, REACTION, Shapes, TotalNames, Totals, absorbed_in
from ...numerics.arrays import interpolated
from ...units import LIGHT_SPEED, Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from .wave_loads import WaveLoads

OVERLAPS = "overlaps with the loads"
"""∫ P·E dV for each assembled vector of `WaveLoads`."""


class CombinedLoads:
    """The loads of some fields, each of which is a combination of the waves of `WaveLoads`."""

    def __init__(self, basis: WaveLoads) -> None:
        self.support, self.vectors = basis.support, basis.vectors
        self.error = 0.0
        """The combination adds no error to that of the waves."""
        self._omegas, self._weights = np.zeros(1), np.zeros((1, 0, len(self.vectors)))

    def assign(self, omegas: Array, weights: Array) -> None:
        """Set the `weights` at ascending frequencies, with shape (frequencies, fields, vectors)."""
        self._omegas, self._weights = omegas, weights

    def weights(self, omegas: Array) -> Array:
        """Return the assigned weights. Between their frequencies, they are interpolated linearly."""
        return interpolated(omegas, self._omegas, self._weights, axis=0)


class WaveForms:
    """The counterpart of `SectorForms` for the fields of `CombinedLoads`. Powers are in bohr²."""

    def __init__(
        self,
        operator: Operator,
        load_forms: LoadForms,
        waves: WaveLoads,
        count: int,
        strictness: float,
    ) -> None:
        """Prepare for `count` fields, which are combinations of the `waves`.

        `relative_size` is multiplied by the `strictness`, so a reduced model is that much more accurate.
        """
        self._strictness = strictness
        self.operator, self.load_forms, scene = operator, load_forms, operator.scene
        self.count = self.sources = count
        self.load_basis = CombinedLoads(waves)
        self._regions = operator.discretisation.domain.layout.names(scene)
        shapes: Shapes = dict.fromkeys([ABSORBED, REACTION, *map(absorbed_in, self._regions)], ())
        self.names = TotalNames({**shapes, OVERLAPS: (len(waves.vectors),)})

    def probe(self, rows: Array) -> Array:
        """Return the overlaps of some vectors with the loads, and then with their conjugates."""
        own, vectors = rows[:, self.load_basis.support], self.load_basis.vectors
        return self.operator.allreduce(np.hstack([own @ vectors.T, own @ vectors.conj().T]))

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
        totals[OVERLAPS], conjugates = np.split(self.operator.sector.weight * overlaps, 2, axis=2)
        work = (self.load_basis.weights(omegas).conj() * conjugates).sum(axis=2)
        totals[REACTION] = 4 * np.pi * omegas[:, None] / LIGHT_SPEED * work
        return totals

    def relative_size(self, part: Totals, total: Totals, band: Totals | None = None) -> Array:
        """Return the size of `part`, over the geometric mean of `total` and of the peak in the `band`."""
        whole = _sizes(total)
        peaks = np.maximum(whole, _sizes(band or total).max(axis=(1, 2), keepdims=True))
        own = np.abs([part[ABSORBED], part[REACTION]])
        return np.asarray(self._strictness * (own / np.sqrt(whole * peaks)).max(axis=0))

    def peak_share(self, part: Totals, band: Totals) -> Array:
        """Return the size of `part` over the peaks of `band`, with shape (frequencies, fields)."""
        peaks = _sizes(band).max(axis=(1, 2), keepdims=True)
        return np.asarray((np.abs([part[ABSORBED], part[REACTION]]) / peaks).max(axis=0))

    def load_misfit(self, omegas: Array) -> float:
        """Return 0, since the loads are as good at any frequency of the band."""
        return 0.0

    def release(self) -> None:
        """Do nothing, since these forms have no caches."""


def _sizes(total: Totals) -> Array:
    """Return the absorption and the modulus of the work, with shape (2, frequencies, fields).

    A body that absorbs next to nothing is judged by its work alone.
    """
    work = np.abs(total[REACTION]) + 1e-100
    return np.array([np.maximum(np.abs(total[ABSORBED]), 1e-4 * work), work])
