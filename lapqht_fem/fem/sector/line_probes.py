"""Reads a `LineIntegral` off the solutions of a sector: a value of E, a voltage or a current."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...excitation.environment import Environment
from ...geometry.locator import Locator
from ...geometry.sectors import Sector
from ...media.medium import Medium, OfFrequency
from ...numerics.polynomials import monomials
from ...numerics.quadrature import gauss_panels, jump_positions
from ...observables.observable import LineIntegral
from ...scene.scene import Scene
from ...units import Array
from ..forms.domain import Subdomain, Submesh
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..mesh.layout import Layout

_POINTS_PER_CELL = 6
"""The number of Gauss points in each panel of a line."""


class _Term(NamedTuple):
    """One part of a line integral: factor(ω) times a weighted sum of one field at the line's points."""

    fluid: Medium | None
    """The fluid whose P is summed, or None for E."""
    weights: Array
    """The quadrature weight of each point of the line, with shape (points,)."""
    factor: OfFrequency
    """The factor as a function of frequency: 1 for a field, and −iω or σ(ω) for a current."""


class LineProbe:
    """A line integral as a sum over Gauss points, in panels that end where the cells do."""

    def __init__(self, line: LineIntegral, scene: Scene, layout: Layout, locator: Locator) -> None:
        """Place the quadrature points on the line, and find their cells with the `locator`."""
        self.line, self._locator, self._mirror = line, locator, layout.mesh.mirror
        self._component = 0 if line.harmonic else 2
        fractions, weights = np.zeros(1), np.ones(1)
        if line.start != line.stop:
            fractions, weights = gauss_panels(self._cell_ends(), _POINTS_PER_CELL)
            weights = weights * (1 if line.is_mean else abs(line.stop - line.start))
        self._points = line.start + fractions * (line.stop - line.start)
        self._cells, self._reference = self._located(fractions)
        self.terms = [_Term(None, weights, np.ones_like)]
        """The parts of the integral. A current has one for each fluid and conductor on the line."""
        if line.of_current:
            areas = 2 * np.pi * self._points.real * weights
            self.terms = list(_current_terms(scene, layout.owners[:, self._cells], areas))

    def _located(self, fractions: Array) -> tuple[Array, Array]:
        """Return the cells and the reference coordinates of the points at these fractions of the line.

        If the mesh covers only z ≥ 0, a point below that plane is replaced by its mirror image.
        """
        points = self.line.start + fractions * (self.line.stop - self.line.start)
        z = np.abs(points.imag) if self._mirror else points.imag
        return self._locator(np.column_stack([points.real, z]))

    def _cell_ends(self) -> Array:
        """Return the fractions of the line at which it enters another cell, together with 0, ½ and 1."""
        return np.union1d(jump_positions(lambda fractions: self._located(fractions)[0]), [0.5])

    def serves(self, sector: Sector) -> bool:
        """Return whether this sector adds to the integral."""
        return sector.m == self.line.harmonic and not sector.azimuthal_only

    def vectors(self, forms: LoadForms, operator: Operator) -> Array:
        """Return the probes, with shape (terms, local rows). This is collective.

        The overlap of a probe with a solution x is the weighted sum of that term, without its factor.
        The probes are zero in a sector that does not add to the integral.
        """
        sector, domain = operator.sector, forms.discretisation.domain
        loads = np.zeros((len(self.terms), operator.local_size), complex)
        below = self._mirror & (self._points.imag < -1e-9)
        signs = np.where(below, sector.mirror_signs[self._component], 1)
        for load, term in zip(loads, self.terms if self.serves(sector) else (), strict=False):
            weights = signs * term.weights
            rows = functools.partial(self._rows, weights, domain.degree)
            if not term.fluid:
                forms.add_rows(load, operator, None, rows(domain.whole))
            for subdomain in domain.subdomains:
                elements = [unknown.element for unknown in subdomain.medium.unknowns(True)]
                if subdomain.medium is term.fluid:
                    forms.add_rows(
                        load,
                        operator,
                        subdomain,
                        self._polarisation_rows(weights, domain.degree, subdomain),
                    )
                elif not term.fluid and "surface potential" in elements:
                    # Within such a metal, the gradient of that potential is part of the field.
                    before = [(4 * elements.index("surface potential"), 0), (0, 0)]
                    own = np.pad(rows(subdomain.submesh), before)
                    forms.add_rows(load, operator, subdomain, own)
        return loads

    def _rows(self, weights: Array, degree: int, submesh: Submesh) -> Array:
        """Return the density of a load whose integral with a field is Σ weights × field on the line.

        A polynomial is fitted to the field at the quadrature points of each cell, and evaluated at the
        line's points. The result has the shape (3 components, quadrature points of the submesh).
        """
        fit = np.linalg.pinv(monomials(submesh.reference, degree + 1))
        moments = np.zeros((len(submesh.included), len(submesh.weights)))
        np.add.at(
            moments, self._cells, weights[:, None] * monomials(self._reference, degree + 1) @ fit
        )
        rows = np.zeros((3, len(submesh.rho)))
        rows[self._component] = moments[submesh.cells].ravel() / submesh.volumes
        return rows

    def _polarisation_rows(self, weights: Array, degree: int, fluid: Subdomain) -> Array:
        """Return the `_rows` that read a fluid's P.

        The polynomial is fitted to ρP, or to P divided by its envelope if the unknown has one.

        The flux through a mirror plane is read as minus the integral of div P above it instead, with a
        fourth row for the divergence. The finite elements conserve charge exactly, so that is ten times
        more accurate.
        """
        submesh, rho, z = fluid.submesh, self._points.real, self._points.imag
        if self._mirror and np.abs(z).max() < 1e-9:
            return np.outer([0, 0, 0, -2 * np.pi], np.ones(len(submesh.rho)))
        if not (power := fluid.medium.unknowns(False)[0].envelope):
            return np.asarray(self._rows(weights / rho, degree, submesh) * submesh.rho)
        inside, envelope = weights != 0, np.zeros(len(weights))
        envelope[inside] = np.exp(power * fluid.medium.log_envelope(rho[inside], z[inside])[0])
        rows = self._rows(weights * envelope, degree, submesh)
        return np.asarray(rows * np.exp(-power * fluid.envelope_rows[0]))

    @property
    def points(self) -> Array:
        """The Gauss points of the line, as ρ + iz in bohr."""
        return self._points

    def sums(self, fields: Array) -> Array:
        """Return the weighted sum of each term for some known E, with shape (fields, terms).

        `fields` has the shape (fields, ρ φ z, `points`). Such a field adds nothing to the P of a fluid.
        """
        weights = np.array([term.weights * (not term.fluid) for term in self.terms])
        return np.asarray(fields[:, self._component] @ weights.reshape(-1, len(self._points)).T)

    def incident_part(self, environment: Environment, omegas: Array) -> Array:
        """Return what the incident fields add to the integral, with shape (frequencies, fields)."""
        excitation = environment.excitation
        total = np.zeros((len(omegas), len(excitation.fields)), complex)
        sectors = filter(self.serves, excitation.sectors(self.line.harmonic, mirror=False))
        for sector, term in ((s, term) for s in sectors for term in self.terms if not term.fluid):
            points, weights = (values[term.weights != 0] for values in (self._points, term.weights))
            fields = environment.incident_harmonics(sector, omegas, points.real, points.imag)
            total += term.factor(omegas)[:, None] * (fields[:, :, self._component] @ weights)
        return total


def _current_terms(scene: Scene, owners: Array, areas: Array) -> Iterator[_Term]:
    """Yield the terms of a current: −iωP of each fluid, and σE of each conductor.

    `owners` holds the index of the region by which each medium fills each point, or a negative number
    if it does not, with shape (media, points). `areas` holds the weights 2πρ dρ in bohr².
    """
    for medium, own in zip(scene.media, owners, strict=True):
        if medium.is_fluid and (own >= 0).any():
            yield _Term(medium, areas * (own >= 0), lambda omegas: -1j * omegas)
        for index in np.unique(own[own >= 0]):
            if conductivity := scene.regions[index].conductivity:
                yield _Term(None, areas * (own == index), conductivity)


def line_probes(lines: Sequence[LineIntegral], scene: Scene, layout: Layout) -> list[LineProbe]:
    """Return a probe for each of these integrals, on the mesh of a scene."""
    if not lines:
        return []
    locator = Locator(layout.mesh)
    return [LineProbe(line, scene, layout, locator) for line in lines]
