"""Makes the eigenproblem T(ω) x = 0 linear in s = ω² about one complex frequency, the shift.

Let A(s) be T with its rows for E multiplied by s/s₀, where s₀ = shift². Then

    A(s) ≈ T(shift) + (s/s₀ − 1) B,        B = dA/d ln s at s₀

An eigenvector at s_k is an eigenvector of T(shift)⁻¹B, with the eigenvalue s₀/(s₀ − s_k). The modes
nearest to the shift thus have the largest eigenvalues.

No straight line follows the pole of a Lorentz oscillator, so such poles are kept exactly. With
u = s/s₀ − 1, a pole at u_j adds c_j u/(1 − u/u_j) to the factor of a term M_j. An auxiliary vector
y_j = x/(1 − u/u_j) on the unknowns of that term makes the problem linear again. One step is then

    x′ = T(shift)⁻¹ (B x + Σ c_j M_j (y_j − x)),        y_j′ = x′ − y_j/u_j

It has the same eigenvalues as above, and needs no other factorisation.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...units import Array
from ..forms.assembly import CURL
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..solve.inverse.factorisation import Factorisation
from .pole_terms import PoleTerm

_LARGEST_PHASE = 30
"""The typical phase of the shortest wave in `random_load` over the bodies' bounding radius, in radians."""


class Linearised:
    """The scalar factors of one operator's terms, their derivatives, and the step of inverse iteration.

    Arrays of shape (terms,) follow `Operator.names`. The caller must close the factorisation `factors`.
    """

    def __init__(self, factors: Factorisation) -> None:
        """Classify the terms of the operator of `factors`. Nothing is factorised until a step is made."""
        self.factors, operator = factors, factors.operator
        self.operator = operator
        in_layers = [
            t for f in operator.discretisation.domain.background_layers for t in f.affine_terms
        ]
        self.on_field = np.isin(operator.names, in_layers)
        """Whether each term belongs to a layer of a substrate, and so acts on E itself."""
        self.material = np.isin(operator.names, list(operator.affine_terms))
        """Whether each term belongs to a medium."""
        corrections = {term: affine.correction for term, affine in operator.affine_terms.items()}
        self._corrections = np.array([corrections.get(term, 0) for term in operator.names])
        self._supports: dict[int, Array] = {}

    def factors_at(self, omega: complex) -> Array:
        """Return the factor of each term at a complex frequency, with shape (terms,)."""
        return self.operator.coefficients(np.array([omega]))[0]

    def slopes_at(self, omega: complex) -> Array:
        """Return the derivative of each term's factor with respect to ω, by a central difference."""
        step = 1e-6j * abs(omega)
        return (self.factors_at(omega + step) - self.factors_at(omega - step)) / (2 * step)

    def forms(self, x: Array) -> Array:
        """Return xᵀMx for the matrix M of each term, with shape (terms,). This is collective.

        `x` has the shape (local rows,). The product of the result with `factors_at` is xᵀT(ω)x.
        """
        products = self.operator.products(x[None], self.operator.names)
        return self.operator.allreduce(
            np.array([x[span] @ product[:, 0] for span, product in products])
        )

    def linearisation_error(
        self, shift: complex, omegas: Array, poles: Sequence[PoleTerm]
    ) -> float:
        """Return the largest relative error of any medium's linearised factor at these frequencies.

        The error is the part of the factor that the linearisation about `shift` misses, relative to the
        size of the linear change that it keeps. The `poles` are kept exactly, and so make no error.
        """
        steps = (omegas[:, None] / shift) ** 2 - 1
        value = self.factors_at(shift)
        slope = self.slopes_at(shift) * shift / 2 + np.where(self.on_field, value, 0)
        true = self.operator.coefficients(omegas) * np.where(self.on_field, 1 + steps, 1)
        linear = value + slope * steps
        for term, position, own in poles:
            linear[:, term] += own * steps[:, 0] ** 2 / (position - steps[:, 0])
        missed = np.abs(true - linear)
        kept = (np.abs(slope) + np.abs(value) / 2) * np.abs(steps) + 1e-300
        # A term that only corrects a resonant term may be far from linear. Its error is therefore
        # measured against the change of the ω² that it corrects.
        of_corrections = self._corrections * missed / np.abs(shift**2 * steps)
        errors = np.where(self._corrections > 0, of_corrections, missed / kept)
        return float(errors[:, self.material].max(initial=0))

    def step(
        self, shift: complex, own_slopes: Array | None = None, with_light: bool = True
    ) -> Callable[[Array], Array]:
        """Factorise T(shift), and return the map x → T(shift)⁻¹B x. Both steps are collective.

        The map takes vectors of shape (local rows,), and is valid until `factors` is factorised again.
        `own_slopes`, of shape (terms,), replace the true derivatives of the factors with respect to ln
        s. If `with_light` is False, the rows for E are not multiplied by s, so only those derivatives
        make B.
        """
        load = self._load(shift, own_slopes, with_light)
        return lambda x: self.factors.solve(load(x)[None])[0]

    def rational_step(
        self, shift: complex, poles: Sequence[PoleTerm], load: Array
    ) -> tuple[Callable[[Array], Array], Array]:
        """Factorise T(shift), and return the step that keeps some poles, and a vector to start from.

        The vectors of that step hold x in their first `local rows` entries, and then the auxiliary
        vector of each pole. The start comes from the response to `load`. This is collective.
        """
        operator, linear = self.operator, self._load(shift, None, with_light=True)
        supports = [self._support(pole.term) for pole in poles]
        cuts = np.cumsum([operator.local_size, *map(len, supports)])[:-1]
        terms = list(dict.fromkeys(pole.term for pole in poles))
        names = [operator.names[term] for term in terms]

        def step(vector: Array) -> Array:
            x, *auxiliary = np.split(vector, cuts)
            right, lags = linear(x), np.zeros((len(terms), 1, len(x)), complex)
            for pole, rows, y in zip(poles, supports, auxiliary, strict=True):
                lags[terms.index(pole.term), 0, rows] += pole.slope * (y - x[rows])
            for span, product in operator.products(lags, names) if poles else ():
                right[span] += product[:, 0]
            new = self.factors.solve(right[None])[0]
            parts = zip(poles, supports, auxiliary, strict=True)
            return np.concatenate([new, *(new[rows] - y / one.position for one, rows, y in parts)])

        response = self.factors.solve(load[None])[0]
        return step, step(np.concatenate([response, *(response[rows] for rows in supports)]))

    def _support(self, term: int) -> Array:
        """Return the indices of the local rows on which a term acts. This is collective."""
        if term not in self._supports:
            operator = self.operator
            noise = np.random.default_rng(0).normal(size=(1, operator.local_size)) + 0j
            alone = np.arange(len(operator.names)) == term
            self._supports[term] = np.flatnonzero(operator.apply(alone, noise)[0])
        return self._supports[term]

    def _load(
        self, shift: complex, own_slopes: Array | None, with_light: bool
    ) -> Callable[[Array], Array]:
        """Factorise T(shift), and return the map x → B x. The arguments are those of `step`."""
        operator = self.operator
        self.factors.factorise(shift)
        values, slopes = self.factors_at(shift), self.slopes_at(shift) * shift / 2
        # Multiplied by s, the term CURL/k² is constant. The exception is below the quasistatic limit,
        # where its factor is held constant instead.
        if slopes[curl := operator.names.index(CURL)]:
            values[curl] = slopes[curl] = 0
        values, slopes = with_light * values, slopes if own_slopes is None else own_slopes

        def load(x: Array) -> Array:
            rows = operator.apply(slopes, x[None]) + operator.apply(values, x[None], tested="E")
            return np.asarray(rows[0])

        return load


def random_load(operator: Operator, loads: LoadForms) -> Array:
    """Return the load of a few random smooth waves on all matter near the bodies. This is collective.

    The result has the shape (local rows,). The seed is fixed, so that a search is reproducible.
    """
    layout, rng = operator.discretisation.domain.layout, np.random.default_rng(0)
    sizes = np.geomspace(1, _LARGEST_PHASE, 12)
    wavenumbers = sizes[:, None] * rng.normal(size=(12, 2)) / layout.bounding_radius
    amounts = rng.normal(size=(3, 12, 2)) @ [1, 1j] / sizes

    def rows(rho: Array, z: Array) -> Array:
        near = np.hypot(rho, z) <= layout.bounding_radius
        return np.pad(
            np.where(near, amounts @ np.exp(1j * wavenumbers @ [rho, z]), 0), [(0, 1), (0, 0)]
        )

    return loads.assemble(operator, lambda at: rows(at.rho, at.z))
