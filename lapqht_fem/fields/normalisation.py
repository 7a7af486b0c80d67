"""What the fields of a normalised mode hold besides their values."""

from dataclasses import dataclass

import numpy as np

from ..units import Array


@dataclass(frozen=True)
class Normalisation:
    """Marks the fields of a mode as scaled to ∫ (E·∂(ωε)/∂ω E − H·H) dV = 1, in atomic units.

    The integral has no complex conjugates, and includes the PML and any electron fluid. The attributes
    are plain arrays, so that they can be stored.
    """

    omega: Array
    """The complex eigenfrequency in hartree, with shape ()."""
    permittivities: Array
    """The ε that enters a mode volume, with shape (cells, in the plane and along z). It is the real
    part for the material without its oscillators, and 0 in a metal with a sharp surface."""
    edge_distances: Array
    """The coefficients of a polynomial in each cell that is negative within a jellium edge, with shape
    (cells, terms). The mesh does not follow that edge, so a cell can lie on both sides of it."""

    def permittivities_at(self, cells: Array, terms: Array) -> Array:
        """Return ε in the plane and along z at some points, with shape (..., 2). It is 0 in any metal.

        `cells` holds the cell of each point, and `terms` the monomials there, with shape (..., terms).
        """
        outside = (self.edge_distances[cells] * terms).sum(axis=-1) > 0
        return np.asarray(self.permittivities[cells] * outside[..., None])
