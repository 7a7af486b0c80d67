"""The direct solver, which solves T(ω) x = b(ω) by one factorisation at each frequency."""

import functools
from collections.abc import Callable

import numpy as np

from ....excitation.totals import Totals
from ....units import Array
from ...forms.operator import Operator
from ...sector.sector_forms import SectorForms
from ..inverse.factorisation import Factorisation
from ..reduction.projection import Projection
from .lower_degree import LowerDegree
from .margin_error import margin_products
from .sector_errors import CAUSES, PERTURBATION_STEP, SectorErrors
from .sharp_lines import INVERSE_ITERATIONS, energy_factors, with_line_errors

_FIELDS_EXAMINED = 4
"""The error indicators come from at most this many incident fields, those that matter most."""


class DirectSolver:
    """The solver of one sector that has the interface of `ReducedModel`, but makes no reduction.

    All methods that solve are collective.
    """

    error_estimate = load_error = 0.0
    """The errors of the reduction and of the loads, which this solver reports as zero."""

    def __init__(self, operator: Operator, forms_at: Callable[[Array], SectorForms]) -> None:
        """Set the solver up. `forms_at` returns the sector's forms for an array of frequencies."""
        self.operator, self._forms_at, self._factors = operator, forms_at, Factorisation(operator)
        self._latest: tuple[float, SectorForms, Array] | None = None
        """The frequency, the forms and the solutions of the latest solve."""
        self._lower: LowerDegree | None = None

    def totals(self, omegas: Array, others: Totals) -> Totals:
        """Return the sector's totals at these frequencies.

        `others` holds the totals of the earlier sectors. Only its names are used here, whereas a
        reduced model measures its error against its values.
        """
        rows = [self._totals_of(omega, self.solution(omega)[1]).values for omega in omegas.tolist()]
        return Totals(others.names, np.vstack(rows))

    def _norms(self, x: Array) -> dict[str, Array]:
        """Return xᴴMx of each affine term M, by name, with shape (1, fields).

        `x` has the shape (fields, local rows).
        """
        operator, terms = self.operator, list(self.operator.affine_terms)
        return {
            term: operator.allreduce((x[:, span].conj().T * product).sum(axis=0).real[None])
            for term, (span, product) in zip(terms, operator.products(x, terms), strict=True)
        }

    def _totals_of(self, omega: float, x: Array) -> Totals:
        """Return the totals at one frequency of any vectors `x`, of shape (fields, local rows)."""
        forms = self.solution(omega)[0]
        return forms.evaluate(np.array([omega]), forms.probe(x)[None], self._norms(x))

    def estimated(self, omega: float, others: Totals) -> tuple[Totals, SectorErrors]:
        """Return the sector's totals at one frequency, and their errors.

        The error of the mesh is the change of the totals when x is replaced by its Ritz projection on
        the lower degree, times the saturation factor. The error of the margin is the change that δx =
        −T⁻¹δT x makes to first order. `others` holds the totals of the earlier sectors at this
        frequency.
        """
        operator, (forms, x) = self.operator, self.solution(omega)
        omegas, totals = np.array([omega]), self._totals_of(omega, x)
        changes = np.zeros((len(CAUSES), *totals.values.shape), complex)
        with operator.watch("error estimate"):
            self._lower = self._lower or LowerDegree(operator)
            coarse = self._lower.projected(x, omega)
            shares = forms.relative_size(totals, totals + others)
            weights = np.sqrt(shares / operator.energies(omegas, self._norms(x))).T
            chosen = operator.comm.bcast(np.argsort(-shares[0])[:_FIELDS_EXAMINED])
            indicators, ratio = self._lower.cell_errors(
                (weights * x)[chosen], (weights * coarse)[chosen], omegas.repeat(len(chosen))
            )
            change = self._totals_of(omega, coarse) - totals
            saturation = self._lower.guarded_saturation(
                ratio, indicators, forms.relative_size(change, totals + others)
            )
            change = Totals(change.names, saturation * change.values)
            if operator.scene.has_sharp_lines and operator.comm.bcast(shares.any()):
                size = functools.partial(forms.relative_size, total=totals + others)
                near = self._projection_with_nearest_mode(omega)
                change, indicators = with_line_errors(
                    near, omegas, size, self._lower, change, indicators
                )
            changes[0] = change.values
            if operator.scene.quantum_fluids:
                self._factors.factorise(omega)
                moved = x - PERTURBATION_STEP * self._factors.solve(margin_products(operator, x))
                changes[1] = (self._totals_of(omega, moved) - totals).values / PERTURBATION_STEP
        return totals, SectorErrors(Totals(totals.names, changes), indicators)

    def errors(self, omegas: Array, others: Totals) -> SectorErrors:
        """Return the errors of the `totals` at these frequencies."""
        parts = [self.estimated(w, others.rows([i]))[1] for i, w in enumerate(omegas.tolist())]
        changes, all_indicators = zip(*parts, strict=True)
        values = np.concatenate([one.values for one in changes], axis=1)
        return SectorErrors(Totals(others.names, values), np.sum(all_indicators, axis=0))

    def _projection_with_nearest_mode(self, omega: float) -> Projection[Operator]:
        """Return a projection whose basis spans the solutions at ω and the mode nearest to ω.

        The mode is approximated by the steps v → T⁻¹E v of inverse iteration, where E is the energy
        matrix of `sharp_lines`.
        """
        operator, (forms, x) = self.operator, self.solution(omega)
        energy = energy_factors(operator, operator.coefficients(np.array([omega]))[0])
        projection, vector = Projection(forms), x.sum(axis=0, keepdims=True)
        projection.extend(x)
        self._factors.factorise(omega)
        for _ in range(INVERSE_ITERATIONS):
            vector = self._factors.solve(operator.apply(energy, vector))
            projection.extend(vector)
        return projection

    def solution(
        self, omega: float, others: Totals | None = None, for_map: bool = True
    ) -> tuple[SectorForms, Array]:
        """Return the forms, and the solutions x at one frequency with shape (fields, local rows).

        The latest result is cached. `others` and `for_map` are ignored, and are accepted only because
        `ReducedModel.solution` needs them.
        """
        if self._latest is None or self._latest[0] != omega:
            forms = self._forms_at(np.array([omega]))
            self._factors.factorise(omega)
            self._latest = omega, forms, self._factors.solve_verified(forms.right_hand_sides(omega))
        return self._latest[1:]

    def release(self) -> None:
        """Free the factorisations at both degrees. A later call factorises again if it needs to."""
        self._factors.close()
        if self._lower:
            self._lower.factors.close()
            self._lower = None
