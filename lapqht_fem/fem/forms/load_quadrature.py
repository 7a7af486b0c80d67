"""Provides the points at which the source terms of right-hand sides, or *loads*, are evaluated.

A load may act on the unknowns of a medium, on E throughout the mesh, on E within a ball, or on E in
a plane of constant z. Each of these supports has a `LoadQuadrature`. It holds this rank's
quadrature points, for assembly. It also provides sample points that are the same on all ranks, at
which many loads can be compared cheaply without being assembled.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...excitation.waves import QuadraturePoints, Waves
from ...geometry.meridian import EDGES
from ...media.medium import Medium
from ...numerics.polynomials import monomials
from ...numerics.quadrature import gauss_panels
from ...units import Array
from .domain import Domain, Subdomain

_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])
"""The vertices of the reference triangle."""


@dataclass(frozen=True, eq=False)
class LoadQuadrature:
    """The quadrature for one support of a load: a medium, the whole mesh, a ball or a plane."""

    points: QuadraturePoints
    """This rank's points, at which a load must be evaluated in order to be assembled."""
    subdomain: Subdomain | None
    """The medium on whose unknowns the load acts, or None if it acts on E."""
    spread: Callable[[Array], Array]
    """A function that converts a load's values at `points` into an equivalent volume source at the
    quadrature points of the submesh. Both arrays have the shape (components, points)."""
    volumes: Array
    """The weight of each of `points` in bohr³, for the overlap of a load with a lifting, which is a
    known part of the solution. The weights are complex in the PML of a substrate, and zero on a
    plane."""
    sample: Callable[[Array], QuadraturePoints]
    """A function that returns sample points, given fractions in [0, 1). Each fraction picks one
    point from the list of the support's points on all ranks, so every rank gets the same samples.
    """


class LoadQuadratures:
    """The load quadratures of one domain. Each is built once, and serves all sectors."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.matter = [self._in_medium(subdomain) for subdomain in domain.subdomains]
        """The quadrature of each medium that has unknowns, in the order of `Domain.subdomains`."""
        self._image_plane, self._balls = (
            functools.cache(self._on_image_plane),
            functools.cache(self._in_balls),
        )

    def of(self, waves: Waves) -> list[LoadQuadrature]:
        """Return the quadratures of all media, and of any other supports of these waves' loads."""
        return (
            self.matter
            + ([self._in_whole_mesh] if waves.in_field else [])
            + ([self._balls(waves.balls)] if waves.balls else [])
            + [*map(self._image_plane, waves.image_planes)]
        )

    def _pick_points(self, cells: Array, fractions: Array) -> tuple[Array, Array, Array]:
        """Return ρ, z and the cell of the quadrature points that `fractions` picks from some cells.

        Each fraction in [0, 1) is a position in the list of all quadrature points of `cells`. Cells
        are indices in `meridian`, and coordinates are in bohr.
        """
        reference, count = self._domain.whole.reference, len(self._domain.whole.weights)
        chosen, within = np.divmod((fractions * len(cells) * count).astype(int), count)
        points = self._domain.meridian.map(reference, cells[chosen])[0]
        rho, z = points[:, np.arange(len(chosen)), within]
        return rho, z, cells[chosen]

    def _in_medium(self, subdomain: Subdomain) -> LoadQuadrature:
        """Return the quadrature for loads on the unknowns of one medium."""
        submesh, medium = subdomain.submesh, subdomain.medium

        def sample(fractions: Array) -> QuadraturePoints:
            return QuadraturePoints(
                "matter",
                *self._pick_points(np.flatnonzero(submesh.included), fractions)[:2],
                medium,
            )

        at = QuadraturePoints("matter", submesh.rho, submesh.z, medium)
        return LoadQuadrature(at, subdomain, lambda rows: rows, submesh.volumes, sample)

    def _stretched(self, rho: Array, z: Array) -> tuple[Array, Array, Array]:
        """Return the complex coordinates ρ̃ and z̃ of a substrate's PML, and factors for a load.

        With the PML's scale factors s, component i of a source at (ρ̃, z̃) must be multiplied by
        s₁s₂s₃/sᵢ to give the source on the real mesh. These factors have the shape (3, points).
        """
        box = self._domain.layout.box
        assert box
        rho, z, factors = box.stretched(rho, z)
        return rho, z, factors.prod(axis=0) / factors

    def _field_points(self, rho: Array, z: Array, cells: Array) -> QuadraturePoints:
        """Return points for a load on E, with complex coordinates and the permittivity around them.

        `cells` holds the index in `meridian` of the cell of each point. The permittivity includes
        the background and the local layers of the substrate, but no bodies.
        """
        domain = self._domain
        media: list[tuple[Medium, Array]] = [
            (layer.medium, layer.submesh.included[cells]) for layer in domain.background_layers
        ]

        def permittivity(omega: float) -> Array:
            """Return ε parallel to the layers and along z, with shape (2, points)."""
            epsilon = np.full((2, len(cells)), domain.scene.background.at(omega), complex)
            for medium, inside in media:
                # The first term always acts in the plane, and the last one along z.
                terms = medium.affine_terms()
                factors = [term.factor(np.array([omega])) for term in (terms[0], terms[-1])]
                epsilon[:, inside] -= 4 * np.pi * np.array(factors)
            return epsilon

        return QuadraturePoints("field", *self._stretched(rho, z)[:2], permittivity=permittivity)

    @functools.cached_property
    def _in_whole_mesh(self) -> LoadQuadrature:
        """The quadrature for loads on E throughout the mesh and its PML. It requires a substrate."""
        whole, every = self._domain.whole, np.arange(len(self._domain.meridian.cells))
        at = self._field_points(whole.rho, whole.z, whole.cells.repeat(len(whole.weights)))
        box, factors = self._domain.layout.box, self._stretched(whole.rho, whole.z)[2]
        assert box
        volumes = whole.volumes * box.stretched(whole.rho, whole.z)[2].prod(axis=0)

        def sample(fractions: Array) -> QuadraturePoints:
            return self._field_points(*self._pick_points(every, fractions))

        return LoadQuadrature(at, None, lambda rows: rows * factors, volumes, sample)

    def _in_balls(self, balls: tuple[tuple[complex, float], ...]) -> LoadQuadrature:
        """Return the quadrature for loads on E that vanish outside some balls.

        Each ball has a centre ρ + iz and a radius, in bohr. The load is assembled over the whole mesh,
        but is sampled only in the cells that have a node inside a ball.
        """
        whole, mesh = self._domain.whole, self._domain.meridian
        nodes = mesh.points[mesh.cells] @ [1, 1j]
        inside = [np.abs(nodes - centre).min(axis=1) < radius for centre, radius in balls]
        near = np.flatnonzero(np.any(inside, axis=0))

        def sample(fractions: Array) -> QuadraturePoints:
            return QuadraturePoints("ball", *self._pick_points(near, fractions)[:2])

        return LoadQuadrature(
            QuadraturePoints("ball", whole.rho, whole.z), None, lambda r: r, whole.volumes, sample
        )

    def _on_image_plane(self, height: float) -> LoadQuadrature:
        """Return the quadrature for a surface load on E in the plane z = `height`, in bohr.

        The plane must consist of edges of the mesh. The load g is evaluated at Gauss points on
        those edges, and is replaced by a volume source G in the cells just below. The two have the
        same moments,

            ∫ G p ρ dρ dz = ∫ g p ρ dρ,

        for every polynomial p on the reference cell up to one degree more than that of the
        elements. The kernel for volume loads can then assemble it.
        """
        domain, whole = self._domain, self._domain.whole
        mesh, degree = domain.meridian, domain.degree + 1
        z = mesh.points[mesh.cells[:, :3], 1]
        below = z.mean(axis=1) < height
        on_plane = (np.abs(z[:, EDGES] - height) < 1e-6).all(axis=2) & below[:, None]
        t, dt = gauss_panels(np.array([0.0, 1.0]), degree + 2)
        fit = np.linalg.pinv(monomials(whole.reference, degree))
        lines = [_CORNERS[a] + np.outer(t, _CORNERS[b] - _CORNERS[a]) for a, b in EDGES]
        # These matrices take a polynomial from its values at a cell's quadrature points to its
        # values on each edge. The shape is (edges, Gauss points, quadrature points).
        transfers = np.array([monomials(line, degree) @ fit for line in lines])

        def along(cells: Array, edges: Array) -> tuple[Array, Array]:
            """Return ρ at the Gauss points of these edges, and the weights dρ, both in bohr."""
            start, stop = mesh.points[mesh.cells[cells[:, None], EDGES[edges]], 0].T[:, :, None]
            return (start + (stop - start) * t).ravel(), (np.abs(stop - start) * dt).ravel()

        def at(rho: Array) -> QuadraturePoints:
            return QuadraturePoints(
                "plane", self._stretched(rho, 0 * rho + height)[0], 0 * rho + height
            )

        cells, edges = np.nonzero(on_plane[whole.cells])
        rho, lengths = along(whole.cells[cells], edges)
        weights = self._stretched(rho, 0 * rho + height)[2] * rho * lengths

        def spread(rows: Array) -> Array:
            moments = np.zeros((3, len(whole.cells), len(whole.weights)), complex)
            weighted = (rows * weights).reshape(3, len(cells), len(t))
            moments[:, cells] = np.einsum("rce,ceq->rcq", weighted, transfers[edges])
            return moments.reshape(3, -1) / whole.volumes

        every = along(*np.nonzero(on_plane))[0]
        return LoadQuadrature(
            at(rho), None, spread, 0 * rho, lambda f: at(every[(f * len(every)).astype(int)])
        )
