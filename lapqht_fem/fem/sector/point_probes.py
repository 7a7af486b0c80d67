"""Reads the total electric field of one sector's solutions at many points."""

import numpy as np

from ...excitation.environment import Environment
from ...numerics.polynomials import monomials
from ...observables.observable import FieldPoints
from ...units import Array
from ..forms.cells import cell_loads
from ..forms.operator import Operator


class PointProbes:
    """Some components of the scattered E at some points, each as a sum over the unknowns of its cell."""

    def __init__(self, points: FieldPoints, operator: Operator) -> None:
        """Tabulate the basis functions at the points. This is collective."""
        self._points, self._operator = points, operator
        self._shape = points.directions.shape[:2]
        self.size = int(np.prod(self._shape))
        """The number of probes: one for each component at each point."""
        discretisation = operator.discretisation
        whole, degree = discretisation.domain.whole, discretisation.domain.degree
        local = np.full(len(whole.included), -1)
        local[whole.cells] = np.arange(len(whole.cells))
        self._own = np.flatnonzero((local[points.cells] >= 0).repeat(self._shape[1]))
        """The indices of the probes whose points lie in this rank's cells."""
        point, component = np.divmod(self._own, self._shape[1])
        cells = local[points.cells[point]]
        # A polynomial is fitted to E at the quadrature points of a cell, and is evaluated at the point.
        # That is the integral of E with a density, which the kernel for loads can assemble.
        fit = np.linalg.pinv(monomials(whole.reference, degree + 1))
        volumes = whole.volumes.reshape(len(whole.cells), len(whole.weights))
        density = monomials(points.reference[point], degree + 1) @ fit / volumes[cells]
        vectors = np.pad(points.directions[point, component], [(0, 0), (0, 1)])
        discretisation.select(operator.sector.m)
        values = cell_loads(
            discretisation.load_kernel("E"), cells, density[:, :, None] * vectors[:, None] + 0j
        )
        self._weights = (
            values.real[:, discretisation.spaces["E"].order] * operator.units("E")[cells]
        )
        self._places = operator.ghosted_places("E", cells)

    def overlaps(self, rows: Array) -> Array:
        """Return this rank's part of the scattered E, with shape (vectors, probes). This is collective.

        `rows` holds the vectors, with shape (vectors, local rows).
        """
        values = np.zeros((len(rows), self.size), rows.dtype)
        if len(rows):
            unknowns = self._operator.with_ghosts(rows)[self._places]
            values[:, self._own] = np.einsum("pb,pbv->vp", self._weights, unknowns)
        return values


class TotalFieldProbes(PointProbes):
    """Probes that also know the incident fields at their points."""

    def __init__(
        self, points: FieldPoints, operator: Operator, environment: Environment, omegas: Array
    ) -> None:
        """Compute the incident fields at the frequencies `omegas`. Any others are computed on demand."""
        super().__init__(points, operator)
        self._environment, self._incident = environment, dict[float, Array]()
        self._incident_at(np.unique(omegas))

    def fields(self, omegas: Array, overlaps: Array) -> Array:
        """Return the total E, with shape (frequencies, fields, points, components).

        `overlaps` holds the scattered E, with shape (frequencies, fields, probes).
        """
        return self._incident_at(omegas) + overlaps.reshape(*overlaps.shape[:2], *self._shape)

    def _incident_at(self, omegas: Array) -> Array:
        """Return this sector's part of the fields without the bodies, in the shape of `fields`."""
        points, sector = self._points, self._operator.sector
        if missing := [omega for omega in omegas.tolist() if omega not in self._incident]:
            harmonics = self._environment.incident_harmonics(
                sector, np.array(missing), points.places.real, points.places.imag
            )
            components = np.einsum("wfip,pci->wfpc", harmonics, points.directions)
            self._incident |= dict(zip(missing, components, strict=True))
        return np.array([self._incident[omega] for omega in omegas.tolist()])

    def release(self) -> None:
        """Free the incident fields. They are computed again when they are needed."""
        self._incident = {}
