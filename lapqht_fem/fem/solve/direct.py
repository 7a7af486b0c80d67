"""The direct solver: one factorisation of T(ω) for each frequency."""

from collections.abc import Callable

import numpy as np

from ...excitation.totals import Totals
from ...units import Array
from ..forms.operator import Operator
from .factorisation import Factorisation
from .sector_forms import SectorForms


class DirectSolver:
    error_estimate = load_error = 0.0

    def __init__(self, operator: Operator, forms_at: Callable[[Array], SectorForms]) -> None:
        """`forms_at` makes the sector's forms for some frequencies."""
        self.operator, self._forms_at, self._factors = operator, forms_at, Factorisation(operator)
        self._latest: tuple[float, SectorForms, Array] | None = None

    def totals(self, omegas: Array, others: Totals) -> Totals:
        """The sector's own. `others`, those of the sectors before it, matter only to a reduced model."""
        rows = [self._totals_at(omega, others).values for omega in omegas.tolist()]
        return Totals(others.names, np.vstack(rows))

    def _totals_at(self, omega: float, others: Totals) -> Totals:
        operator, (forms, x) = self.operator, self.solution(omega, others)
        terms = list(operator.affine_terms)
        norms = {
            term: operator.total((x[:, span].conj().T * image).sum(axis=0).real[None])
            for term, (span, image) in zip(terms, operator.images(x, terms), strict=True)
        }
        return forms.evaluate(np.array([omega]), forms.probe(x)[None], norms)

    def solution(
        self, omega: float, others: Totals, for_map: bool = True
    ) -> tuple[SectorForms, Array]:
        """The forms, and this rank's unknowns with one row for each incident field."""
        if self._latest is None or self._latest[0] != omega:
            forms = self._forms_at(np.array([omega]))
            self._factors.factorise(omega)
            self._latest = omega, forms, self._factors.solve_verified(forms.right_hand_sides(omega))
        return self._latest[1:]

    def release(self) -> None:
        self._factors.close()
