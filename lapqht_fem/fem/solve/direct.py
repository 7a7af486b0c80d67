"""The direct sweep: one factorisation for each frequency."""

from collections.abc import Callable

import numpy as np

from ...units import Array
from ..forms.operator import Operator
from .factorisation import Factorisation
from .observables import Observables


class DirectSweep:
    error_estimate = load_error = 0.0

    def __init__(self, operator: Operator, observables: Callable[[Array], Observables]) -> None:
        """`observables` makes them for some frequencies."""
        self.operator, self._make, self._factors = operator, observables, Factorisation(operator)
        self._latest: tuple[float, Observables, Array] | None = None

    def response(self, omegas: Array, others: Array) -> Array:
        """The columns of `Observables.evaluate`. `others` matters only to the reduced sweep."""
        operator, rows = self.operator, []
        for omega in omegas[:, None]:
            observables, x = self.solution(float(omega[0]), others)
            images = zip(
                operator.inertias, operator.images(x, list(operator.inertias)), strict=True
            )
            norms = {
                term: operator.total((x[:, span].conj().T * image).sum(axis=0).real[None])
                for term, (span, image) in images
            }
            rows.append(observables.evaluate(omega, observables.probe(x)[None], norms))
        return np.vstack(rows)

    def solution(self, omega: float, others: Array) -> tuple[Observables, Array]:
        """With this rank's unknowns, one row for each source."""
        if self._latest is None or self._latest[0] != omega:
            observables = self._make(np.array([omega]))
            self._factors.factorise(omega)
            loads = observables.right_hand_sides(omega)
            self._latest = omega, observables, self._factors.solve_verified(loads)
        return self._latest[1:]

    def release(self) -> None:
        self._factors.close()
