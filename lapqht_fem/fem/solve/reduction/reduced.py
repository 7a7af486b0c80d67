"""The reduced model of one finite-element sector, as the sum over sectors uses it.

This module hands the sector to the greedy method of `greedy`. It adds what only finite elements have:
the error of the interpolated loads, the errors of the mesh and the margin, and the whole solution for a
map of the fields.
"""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ....excitation.totals import Totals
from ....runtime.parallel import released
from ....units import Array
from ...forms.operator import Operator
from ...sector.sector_forms import SectorForms
from ...sector.wave_forms import WaveForms
from ..inverse.factorisation import Factorisation
from ..summation.lower_degree import LowerDegree
from ..summation.sector_errors import CAUSES, SectorErrors, projected_errors
from .full_problem import Band, FullProblem, Inverse
from .greedy import GreedyModel, Round
from .projection import Projection
from .sub_band import SubBandModel

_FIELD_TOLERANCE = 3e-8
"""The largest estimated error at which a map of the fields comes from the reduced model. The estimate
goes as the square of the solution's error, so E and n₁ are within about 0.1% of their largest values."""


class SectorInverse(Inverse, Protocol):
    """An `Inverse` that also solves the full problem at a real frequency, and can free its factors."""

    def factorise(self, omega: complex, coefficients: Array | None = None) -> None:
        """Factorise T(ω), with the operator's own factors unless `coefficients` replace them."""

    def solve_verified(self, loads: Array) -> Array:
        """Return the solutions as `solve` does, but raise if their residuals are too large."""

    def close(self) -> None:
        """Free the factors. A later call of `factorise` must still work."""


class ReducedModel[FormsT: (SectorForms, WaveForms)]:
    """The solver of one sector over the whole band. All methods are collective."""

    def __init__(
        self,
        forms: FormsT,
        report: Callable[[float], None],
        earlier: "ReducedModel[FormsT] | None" = None,
        make_inverse: Callable[[Operator], SectorInverse] = Factorisation,
    ) -> None:
        """Set the model up. No basis vectors are computed until the first call of `totals`.

        Args:
            forms: The sector's operator, loads and outputs.
            report: A function that receives the progress, from 0 to 1.
            earlier: A model of the same operator with other loads, whose bases are the starting point.
            make_inverse: A function that returns the factorisation to use for the operator.
        """
        self._forms: FormsT = forms
        self.operator: Operator = forms.operator
        scene = forms.operator.scene
        self._inverse = make_inverse(self.operator)
        band = Band(
            scene.frequencies.omegas, scene.frequencies.band, scene.half_width, scene.is_measured
        )
        random_load = functools.partial(forms.load_forms.noise, self.operator)
        self._greedy: GreedyModel[Operator] = GreedyModel(
            FullProblem(forms, self._inverse, random_load, band),
            scene.accuracy.sweep_tolerance,
            report,
            earlier._greedy if earlier else None,
        )
        self.error_estimate = 0.0
        """The largest estimated relative error of the reduction, over all calls of `totals`."""
        self.load_error = forms.load_basis.error
        """The relative error of the interpolated loads."""

    @property
    def history(self) -> list[Round]:
        """The rounds of the greedy method so far, each with its shift, basis size and estimated error."""
        return self._greedy.history

    def totals(self, omegas: Array, others: Totals) -> Totals:
        """Return the sector's totals at ascending frequencies. The model grows if it falls short there.

        The tolerance is relative to the sum of these totals and `others`, those of the other sectors.
        """
        with self.operator.watch("projection"):
            totals, error = self._greedy.totals(omegas, others)
        # The interpolated loads have been checked only at the scene's own frequencies.
        unchecked = np.setdiff1d(omegas, self.operator.scene.frequencies.every)
        misfit = self._forms.load_misfit(unchecked) if unchecked.size else 0.0
        share = min(float(self.peak_share(totals).max()), 1)
        self.error_estimate = max(self.error_estimate, error, share * misfit)
        return totals

    def errors(self, omegas: Array, others: Totals) -> SectorErrors:
        """Return what each cause of error changes in the result of an earlier call of `totals`.

        The changes are measured at frequencies a half-width apart, and left at 0 between those.
        """
        changes = np.zeros((len(CAUSES), *others.values.shape), complex)
        indicators = np.zeros((len(self.operator.discretisation.domain.meridian.cells), 3))
        # The factorisation at the lower degree needs the memory of these factors.
        self._inverse.close()
        spaced = self._greedy.spaced(omegas, 1)
        with self.operator.watch("error estimate"):
            lower = LowerDegree(self.operator)
            with released(self.operator.comm, lower.factors.close):
                for place, model in enumerate(self._greedy.sub_bands):
                    own = spaced[self._greedy.sub_band_of(omegas[spaced]) == place]
                    if own.size and model.projection.size:
                        found = self._sub_band_errors(model, omegas[own], lower)
                        changes[:, own] = found.changes.values
                        indicators += found.indicators
        return SectorErrors(Totals(others.names, changes), indicators)

    def _sub_band_errors(
        self, model: SubBandModel[Operator], omegas: Array, lower: LowerDegree
    ) -> SectorErrors:
        """Return the errors of one sub-band, from a Ritz projection on the lower degree at one shift."""
        shift = model.shifts[0]
        ritz = functools.partial(
            lower.projected, omega=shift, coefficients=model.coefficients[shift]
        )
        return projected_errors(
            model.projection, omegas, self.peak_share, model.previous_size, ritz, lower
        )

    def peak_share(self, part: Totals) -> Array:
        """Return the size of `part` relative to the peaks in the band, with shape (frequencies, fields)."""
        assert self._greedy.band_totals
        return self._forms.peak_share(part, self._greedy.band_totals)

    def require_round(self) -> None:
        """Make the next call of `totals` grow the model, as it must if its loads have changed."""
        for model in self._greedy.sub_bands:
            model.awaits_round = bool(model.projection.size)

    def sub_band_of(self, omegas: Array) -> Array:
        """Return the index of the sub-band that serves each frequency."""
        return self._greedy.sub_band_of(omegas)

    def projection(self, sub_band: int) -> Projection[Operator]:
        """Return the projection of the sub-band with this index."""
        return self._greedy.sub_bands[sub_band].projection

    def solution(
        self: "ReducedModel[SectorForms]", omega: float, others: Totals, for_map: bool
    ) -> tuple[SectorForms, Array]:
        """Return the forms, and the solutions x at one frequency with shape (fields, rows).

        The error of a power is only the square of the solution's error, so a model that meets its
        tolerance may be too coarse for a map of the whole field. If `for_map` is set and the estimate
        misses `_FIELD_TOLERANCE`, the solutions come from a factorisation at this frequency instead.
        """
        omegas = np.array([omega])
        model = self._greedy.sub_bands[self._greedy.sub_band_of(omegas)[0]]
        with self.operator.watch("projection"):
            if not for_map or model.estimate(omegas, others)[1].max() < _FIELD_TOLERANCE:
                return self._forms, model.projection.expand(model.projection.solve(omegas)[0])
        self._inverse.factorise(omega)
        return self._forms, self._inverse.solve_verified(self._forms.right_hand_sides(omega))

    def release(self) -> None:
        """Free the factors and the full matrices, which the projected problems do not need.

        The matrices are assembled and factorised again if a later call needs them.
        """
        self._inverse.close()
        self.operator.release()
        self._forms.release()
