"""Right-hand sides: the overlap of given fields with the unknowns of one sector."""

import functools
from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem

from ...model.waves.waves import Site
from ...units import Array
from . import maxwell
from .assembly import Discretisation
from .cells import cell_matrices
from .domain import Filling, Patch
from .operator import Operator
from .sites import Sites, Target

type Density = Callable[[Site], Array]
"""A load's rows at the points of a site: four for each unknown there, or fewer if the rest are nil."""


class LoadForms:
    def __init__(self, discretisation: Discretisation, sites: Sites) -> None:
        self._discretisation, self.sites = discretisation, sites
        self._form = functools.cache(self._compile)

    def _compile(self, patch: Patch, name: str) -> fem.Form:
        discretisation = self._discretisation
        with discretisation.watch("forms"):
            field = patch.coefficient(np.zeros((4, len(patch.rho)), complex))
            test = discretisation.vector(
                name, ufl.TestFunction(discretisation.spaces[name].functions)
            )
            integrand = maxwell.drive(field, test)
            return discretisation.compile(integrand * patch.x[0] * patch.dx, patch)

    def _add(self, load: Array, operator: Operator, filling: Filling | None, rows: Array) -> None:
        """Rows at the quadrature points of a medium, or else of the whole mesh and acting on E."""
        discretisation = self._discretisation
        discretisation.select(operator.sector.m)
        names = discretisation.names[filling] if filling else ["E"]
        patch = filling.patch if filling else discretisation.domain.whole
        every = np.flatnonzero(patch.places >= 0)
        rows = rows.reshape(len(rows), len(every), len(patch.weights))
        for name, start in zip(names, range(0, len(rows), 4), strict=False):
            own = rows[start : start + 4]
            cells = every[own.any(axis=(0, 2))[patch.places[every]]]
            places = patch.places[cells]
            field = np.zeros((len(cells), len(patch.weights), 4), complex)
            field[..., : len(own)] = own[:, places].transpose(1, 2, 0)
            values = cell_matrices(self._form(patch, name), places, coefficients=field)
            load[operator.slices[name]] += operator.load(name, cells, values)

    def add(self, load: Array, operator: Operator, target: Target, rows: Array) -> None:
        """To this rank's part of a load, from its rows at the target's site."""
        self._add(load, operator, target.filling, target.spread(rows))

    def assemble(self, operator: Operator, density: Density) -> Array:
        """This rank's part of a load that acts on all matter."""
        load = np.zeros(operator.local_size, complex)
        for target in self.sites.matter:
            self.add(load, operator, target, density(target.site))
        return load

    def noise(self, operator: Operator, weights: dict[str, float], seed: int) -> Array:
        """A load whose overlap with x has the mean square Σ weight · xᴴMx, over the terms M.

        It is a function of position alone, so it is the same on any number of ranks.
        """
        domain, load = self._discretisation.domain, np.zeros(operator.local_size, complex)
        wavenumbers = np.random.default_rng(seed).uniform(
            300, 1000, (len(domain.fillings) + 1, 3, 2)
        )

        def rows(patch: Patch, variance: Array, own: Array) -> Array:
            return np.sqrt(variance / patch.volumes) * np.exp(1j * (own @ [patch.rho, patch.z]))

        for filling, own in zip(domain.fillings, wavenumbers, strict=False):
            terms = {t: one.on for t, one in filling.inertias.items() if one.acts == "value"}
            variance = np.sum([weights[term] * filling.weights[term] for term in terms], axis=0)
            before = [(4 * max(terms.values()), 0), (0, 0)]
            self._add(load, operator, filling, np.pad(rows(filling.patch, variance, own), before))
        if domain.embedded:
            layers = [(term, f.patch.included) for f in domain.embedded for term in f.inertias]
            variance = np.sum([weights[term] * inside for term, inside in layers], axis=0)
            variance = (variance * domain.outside_pml)[domain.whole.cells].repeat(
                len(domain.whole.weights)
            )
            self._add(load, operator, None, rows(domain.whole, variance, wavenumbers[-1]))
        return load
