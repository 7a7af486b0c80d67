"""Right-hand sides: the overlap of a given field with the polarisations of one sector."""

import functools
from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem

from ...units import Array
from . import maxwell
from .assembly import Discretisation, assemble_load
from .domain import Filling
from .operator import Operator

type Harmonic = Callable[[Array, Array, bool], Array]
"""(ρ, z, whether ψ may be used) → the rows (ρ, φ, z, ψ) of a field's harmonic."""


class LoadForms:
    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self._names = {filling: names[0] for filling, names in discretisation.names.items()}

    @functools.cached_property
    def _forms(self) -> dict[Filling, tuple[fem.Function, fem.Form]]:
        discretisation, compiled = self._discretisation, {}
        with discretisation.watch("forms"):
            for filling, name in self._names.items():
                patch, functions = filling.patch, discretisation.spaces[name].functions
                field = patch.coefficient(np.zeros((4, len(patch.rho)), complex))
                integrand = maxwell.drive(
                    field, discretisation.vector(name, ufl.TestFunction(functions))
                )
                compiled[filling] = (
                    field,
                    discretisation.compile(integrand * patch.x[0] * patch.dx, patch),
                )
        return compiled

    def support(self, operator: Operator) -> Array:
        """The local rows on which loads act. Load vectors hold only these."""
        return np.r_[tuple(operator.slices[name] for name in self._names.values())]

    def noise(self, operator: Operator, weights: dict[str, Array], seed: int) -> Array:
        """A load whose overlap with x has the mean square Σ weight · xᴴMx, over the terms M.

        It is a function of position alone, so it is the same on any number of ranks.
        """
        wavenumbers = np.random.default_rng(seed).uniform(300, 1000, (len(self._names), 3, 2))

        def field(filling: Filling) -> Array:
            patch, own = filling.patch, wavenumbers[list(self._names).index(filling)]
            variance = sum(weights[term] * values for term, values in filling.weights.items())
            phases = np.exp(1j * (own @ [patch.rho, patch.z]))
            return np.vstack([np.sqrt(variance / patch.volumes) * phases, 0 * patch.rho])

        load = np.zeros(operator.local_size, complex)
        load[self.support(operator)] = self._assemble(operator, field)
        return load

    def assemble(self, operator: Operator, harmonic: Harmonic) -> Array:
        # −∇ψ can be integrated by parts only for a fluid, whose normal current vanishes.
        return self._assemble(operator, lambda f: harmonic(f.patch.rho, f.patch.z, f.walled))

    def _assemble(self, operator: Operator, values: Callable[[Filling], Array]) -> Array:
        self._discretisation.select(operator.sector.m)
        parts = []
        for filling, (field, form) in self._forms.items():
            name = self._names[filling]
            filling.patch.assign(field, values(filling))
            parts.append(
                operator.restrict(
                    name, assemble_load(form, self._discretisation.spaces[name].owned)
                )
            )
        return np.concatenate(parts)
