"""The direct sweep: one factorisation for each frequency."""

import numpy as np

from ...units import Array
from ..forms.operator import multiply
from .factorisation import Factorisation
from .observables import Observables


class DirectSweep:
    error_estimate = 0.0

    def __init__(self, observables: Observables) -> None:
        self.observables, self._operator = observables, observables.operator
        self._factors = Factorisation(self._operator)
        self._latest: tuple[float, Array, Array] | None = None

    def response(self, omegas: Array, others: Array) -> Array:
        """The columns of `Observables.evaluate`. `others` matters only to the reduced sweep."""
        operator, rows = self._operator, []
        for omega in omegas[:, None]:
            x, overlaps = self._solve(float(omega[0]))
            whole = operator.gather(x)
            norms = {
                term: operator.total(np.vdot(x, multiply(operator.terms[term], whole)).real[None])
                for term in operator.inertias
            }
            rows.append(self.observables.evaluate(omega, overlaps[None], norms))
        return np.vstack(rows)

    def solution(self, omega: float, others: Array) -> Array:
        """This rank's unknowns."""
        return self._solve(omega)[0]

    def _solve(self, omega: float) -> tuple[Array, Array]:
        if self._latest is None or self._latest[0] != omega:
            support, loads = self.observables.support, self.observables.loads(omega)
            right = np.zeros(self._operator.local_size, complex)
            right[support] = loads[0]
            self._factors.factorise(omega)
            x = self._factors.solve(right, verify=True)
            self._latest = omega, x, self._operator.total(loads[1:] @ x[support])
        return self._latest[1:]

    def release(self) -> None:
        self._factors.close()
