"""Right-hand sides: the overlap of a given field with the polarisations of one sector."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl

from ..units import Array
from . import forms
from .assembly import Discretisation, assemble_load
from .operator import POLARISATIONS, Operator

Harmonic = Callable[[Array, Array, bool], Array]
"""(ρ, z, whether ψ may be used) → the rows (ρ, φ, z, ψ) of a field's harmonic."""


class LoadForms:
    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self.names = [name for name in POLARISATIONS.values() if name in discretisation.spaces]

    @functools.cached_property
    def _forms(self) -> dict[str, tuple[Any, Any]]:
        discretisation, compiled = self._discretisation, {}
        with discretisation.watch("forms"):
            for name in self.names:
                space = discretisation.spaces[name]
                region, test = (
                    space.region,
                    discretisation.vector(name, ufl.TestFunction(space.functions)),
                )
                field = region.coefficient(np.zeros((4, len(region.rho)), complex))
                form = forms.drive(field, test) * region.x[0] * region.dx
                compiled[name] = field, discretisation.compile(form)
        return compiled

    def support(self, operator: Operator) -> Array:
        """The local rows on which loads act. Load vectors hold only these."""
        return np.r_[tuple(operator.slices[name] for name in self.names)]

    def noise(self, operator: Operator, weights: dict[str, Array], seed: int) -> Array:
        """A load whose overlap with x has the mean square Σ weight · xᴴMx, over the terms M.

        It is a function of position alone, so it is the same on any number of ranks.
        """
        discretisation = self._discretisation
        wavenumbers = np.random.default_rng(seed).uniform(300, 1000, (3, 2))

        def harmonic(rho: Array, z: Array, fluid: bool) -> Array:
            variance = weights["inertia" if fluid else "bound"]
            variance = variance / discretisation.spaces["P" if fluid else "Q"].region.volumes
            if fluid:
                variance = variance / discretisation.coefficients.density_values
            return np.vstack([np.sqrt(variance) * np.exp(1j * (wavenumbers @ [rho, z])), 0 * rho])

        load = np.zeros(operator.local_size, complex)
        load[self.support(operator)] = self.assemble(operator, harmonic)
        return load

    def assemble(self, operator: Operator, harmonic: Harmonic) -> Array:
        self._discretisation.select(operator.sector.m)
        parts = []
        for name, (field, form) in self._forms.items():
            space = self._discretisation.spaces[name]
            # −∇ψ can be integrated by parts only for the fluid, whose normal current vanishes.
            space.region.assign(field, harmonic(space.region.rho, space.region.z, name == "P"))
            parts.append(operator.restrict(name, assemble_load(form, space.owned)))
        return np.concatenate(parts)
