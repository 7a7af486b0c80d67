"""Assembles right-hand sides, or *loads*, from source terms that are given at quadrature points.

For each test function v of a space, the entry of the load is

    b = ∫ ((g₀, g₁, g₂)·v + g₃ div v) ρ dρ dz.

The source g thus has four *rows* for each field: the components (ρ, φ, z), and a scalar that acts
on the divergence. For a scalar test function, g₃ multiplies the scalar and the other three rows
multiply its gradient. The rows for the fields of a medium are stacked in the order of
`Discretisation.names`, and rows that are missing at the end count as zero.

An assembled load has the shape (local rows,), and is scaled like the equations of its `Operator`.
"""

from collections.abc import Callable

import numpy as np

from ...excitation.waves import QuadraturePoints
from ...media.medium import MASS_TERMS
from ...units import Array
from .assembly import Discretisation
from .cells import cell_loads
from .domain import Subdomain, Submesh
from .load_quadrature import LoadQuadrature, LoadQuadratures
from .operator import Operator

type LoadDensity = Callable[[QuadraturePoints], Array | None]
"""A function that returns a source at some points, with shape (rows, points), or None if it is zero."""


class LoadForms:
    """Assembles loads for any sector of one `Discretisation`. All methods are collective."""

    def __init__(self, discretisation: Discretisation, quadratures: LoadQuadratures) -> None:
        self.discretisation, self.quadratures = discretisation, quadratures

    def add_rows(
        self, load: Array, operator: Operator, subdomain: Subdomain | None, rows: Array
    ) -> None:
        """Assemble a source, and add the result to `load` in place.

        `rows` holds the source at this rank's quadrature points in `subdomain`, with shape
        (rows, points). If `subdomain` is None, the source acts on E and is given on the whole mesh.
        """
        discretisation = self.discretisation
        discretisation.select(operator.sector.m)
        names = discretisation.names[subdomain] if subdomain else ["E"]
        submesh = subdomain.submesh if subdomain else discretisation.domain.whole
        every = np.flatnonzero(submesh.places >= 0)
        if len(rows) == 4 and discretisation.density_of(subdomain):
            # Here n₁ = div P is the medium's second unknown. The row that would act on div P is
            # therefore moved to the last of the four rows of n₁.
            rows = np.vstack([rows[:3], np.zeros_like(rows), rows[3:]])
        rows = rows.reshape(len(rows), len(every), len(submesh.weights))
        for name, start in zip(names, range(0, len(rows), 4), strict=False):
            space_rows = rows[start : start + 4]
            cells = every[space_rows.any(axis=(0, 2))[submesh.places[every]]]
            places = submesh.places[cells]
            field = np.zeros((len(cells), len(submesh.weights), 4), complex)
            field[..., : len(space_rows)] = space_rows[:, places].transpose(1, 2, 0)
            values = cell_loads(discretisation.load_kernel(name), places, field)
            load[operator.slices[name]] += operator.load(name, cells, values)

    def add(self, load: Array, operator: Operator, quadrature: LoadQuadrature, rows: Array) -> None:
        """Assemble a source given at `quadrature.points`, and add the result to `load` in place.

        `rows` has the shape (rows, points).
        """
        self.add_rows(load, operator, quadrature.subdomain, quadrature.spread(rows))

    def assemble(self, operator: Operator, density: LoadDensity) -> Array:
        """Return this rank's part of the load for a source that acts on the unknowns of the media."""
        load = np.zeros(operator.local_size, complex)
        for quadrature in self.quadratures.matter:
            rows = density(quadrature.points)
            # A source may vanish at one rank's points alone. That rank must still take part.
            if count := max(operator.comm.allgather(0 if rows is None else len(rows))):
                zeros = np.zeros((count, len(quadrature.points.rho)))
                self.add(load, operator, quadrature, zeros if rows is None else rows)
        return load

    def noise(self, operator: Operator, weights: dict[str, float], seed: int) -> Array:
        """Return this rank's part of a random load g, whose overlap with x estimates a norm of x.

            mean of |gᵀx|² = Σ weights[M] · xᴴMx

        The mean is over seeds, and the sum is over the affine terms M that are mass matrices. A
        term that acts on only some components is counted as if it acted on all three. The local
        layers of a substrate count only outside the PML.

        The source has the phase exp(iq·r), with a random q of 300 to 1000 per bohr along both ρ and
        z, so that different quadrature points are practically uncorrelated. Since it depends only
        on position and `seed`, it is the same on any number of ranks.
        """
        domain, load = self.discretisation.domain, np.zeros(operator.local_size, complex)
        wavenumbers = np.random.default_rng(seed).uniform(
            300, 1000, (len(domain.subdomains) + 1, 3, 2)
        )

        def rows(submesh: Submesh, variance: Array, wave_vectors: Array) -> Array:
            """Return the pseudo-random source, with shape (3 components, points)."""
            return np.sqrt(variance / submesh.volumes) * np.exp(
                1j * (wave_vectors @ [submesh.rho, submesh.z])
            )

        for subdomain, wave_vectors in zip(domain.subdomains, wavenumbers, strict=False):
            terms = {
                t: one.on for t, one in subdomain.affine_terms.items() if one.acts in MASS_TERMS
            }
            variance = np.sum([weights[term] * subdomain.weights[term] for term in terms], axis=0)
            before = [(4 * max(terms.values()), 0), (0, 0)]
            self.add_rows(
                load,
                operator,
                subdomain,
                np.pad(rows(subdomain.submesh, variance, wave_vectors), before),
            )
        if domain.background_layers:
            layers = [
                (term, layer.submesh.included)
                for layer in domain.background_layers
                for term, affine in layer.affine_terms.items()
                if not affine.region
            ]
            variance = np.sum(
                [np.where(inside, weights[term], 0) for term, inside in layers], axis=0
            )
            variance = np.where(domain.outside_pml, variance, 0)[domain.whole.cells].repeat(
                len(domain.whole.weights)
            )
            self.add_rows(load, operator, None, rows(domain.whole, variance, wavenumbers[-1]))
        return load
