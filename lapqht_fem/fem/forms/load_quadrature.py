"""Where loads are evaluated: this rank's quadrature points, and a few samples that all ranks share."""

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


@dataclass(frozen=True, eq=False)
class LoadQuadrature:
    """One place in which loads act: a medium, the whole mesh, a ball or a level plane."""

    points: QuadraturePoints
    subdomain: Subdomain | None
    spread: Callable[[Array], Array]
    """From a load's rows at `points` to those at the quadrature points of its submesh."""
    volumes: Array
    """Of the points, for the overlap of a load with a lifting."""
    sample: Callable[[Array], QuadraturePoints]
    """Some of its points, given as fractions of all that there are on any rank."""


class LoadQuadratures:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.matter = [self._matter(subdomain) for subdomain in domain.subdomains]
        self._image_plane, self._ball = (
            functools.cache(self._on_image_plane),
            functools.cache(self._in_ball),
        )

    def of(self, waves: Waves) -> list[LoadQuadrature]:
        """Those in which these waves have loads."""
        return (
            self.matter
            + ([self._field] if waves.in_field else [])
            + ([self._ball(*waves.ball)] if waves.ball else [])
            + [*map(self._image_plane, waves.image_planes)]
        )

    def _points(self, cells: Array, fractions: Array) -> tuple[Array, Array, Array]:
        """Quadrature points spread over these cells, and the cell of each."""
        reference, count = self._domain.whole.reference, len(self._domain.whole.weights)
        chosen, within = np.divmod((fractions * len(cells) * count).astype(int), count)
        points = self._domain.meridian.map(reference, cells[chosen])[0]
        rho, z = points[:, np.arange(len(chosen)), within]
        return rho, z, cells[chosen]

    def _matter(self, subdomain: Subdomain) -> LoadQuadrature:
        submesh, medium = subdomain.submesh, subdomain.medium

        def sample(fractions: Array) -> QuadraturePoints:
            return QuadraturePoints(
                "matter", *self._points(np.flatnonzero(submesh.included), fractions)[:2], medium
            )

        at = QuadraturePoints("matter", submesh.rho, submesh.z, medium)
        return LoadQuadrature(at, subdomain, lambda rows: rows, submesh.volumes, sample)

    def _stretched(self, rho: Array, z: Array) -> tuple[Array, Array, Array]:
        """Complex coordinates, and the factors that turn a load there into one on the real mesh."""
        box = self._domain.layout.box
        assert box
        rho, z, factors = box.stretched(rho, z)
        return rho, z, factors.prod(axis=0) / factors

    def _field_points(self, rho: Array, z: Array, cells: Array) -> QuadraturePoints:
        domain = self._domain
        media: list[tuple[Medium, Array]] = [
            (f.medium, f.submesh.included[cells]) for f in domain.background_layers
        ]

        def permittivity(omega: float) -> Array:
            total = np.full((2, len(cells)), domain.scene.background.at(omega), complex)
            for medium, inside in media:
                terms = medium.affine_terms()
                factors = [term.factor(np.array([omega])) for term in (terms[0], terms[-1])]
                total[:, inside] -= 4 * np.pi * np.array(factors)
            return total

        return QuadraturePoints("field", *self._stretched(rho, z)[:2], permittivity=permittivity)

    @functools.cached_property
    def _field(self) -> LoadQuadrature:
        whole, every = self._domain.whole, np.arange(len(self._domain.meridian.cells))
        at = self._field_points(whole.rho, whole.z, whole.cells.repeat(len(whole.weights)))
        box, factors = self._domain.layout.box, self._stretched(whole.rho, whole.z)[2]
        assert box
        volumes = whole.volumes * box.stretched(whole.rho, whole.z)[2].prod(axis=0)

        def sample(fractions: Array) -> QuadraturePoints:
            return self._field_points(*self._points(every, fractions))

        return LoadQuadrature(at, None, lambda rows: rows * factors, volumes, sample)

    def _in_ball(self, centre: complex, radius: float) -> LoadQuadrature:
        whole, mesh = self._domain.whole, self._domain.meridian
        nodes = mesh.points[mesh.cells] @ [1, 1j]
        near = np.flatnonzero(np.abs(nodes - centre).min(axis=1) < radius)

        def sample(fractions: Array) -> QuadraturePoints:
            return QuadraturePoints("field", *self._points(near, fractions)[:2])

        return LoadQuadrature(
            QuadraturePoints("field", whole.rho, whole.z), None, lambda r: r, whole.volumes, sample
        )

    def _on_image_plane(self, height: float) -> LoadQuadrature:
        """A load on a line is given as one on the cells beneath, with the same moments."""
        domain, whole = self._domain, self._domain.whole
        mesh, degree = domain.meridian, domain.degree + 1
        z = mesh.points[mesh.cells[:, :3], 1]
        level = (np.abs(z[:, EDGES] - height) < 1e-6).all(axis=2) & (z.mean(axis=1) < height)[
            :, None
        ]
        t, dt = gauss_panels(np.array([0.0, 1.0]), degree + 2)
        fit = np.linalg.pinv(monomials(whole.reference, degree))
        lines = [_CORNERS[a] + np.outer(t, _CORNERS[b] - _CORNERS[a]) for a, b in EDGES]
        transfers = np.array([monomials(line, degree) @ fit for line in lines])

        def along(cells: Array, edges: Array) -> tuple[Array, Array]:
            start, stop = mesh.points[mesh.cells[cells[:, None], EDGES[edges]], 0].T[:, :, None]
            return (start + (stop - start) * t).ravel(), (np.abs(stop - start) * dt).ravel()

        def at(rho: Array) -> QuadraturePoints:
            return QuadraturePoints(
                "plane", self._stretched(rho, 0 * rho + height)[0], 0 * rho + height
            )

        cells, edges = np.nonzero(level[whole.cells])
        rho, lengths = along(whole.cells[cells], edges)
        weights = self._stretched(rho, 0 * rho + height)[2] * rho * lengths

        def spread(rows: Array) -> Array:
            moments = np.zeros((3, len(whole.cells), len(whole.weights)), complex)
            weighted = (rows * weights).reshape(3, len(cells), len(t))
            moments[:, cells] = np.einsum("rce,ceq->rcq", weighted, transfers[edges])
            return moments.reshape(3, -1) / whole.volumes

        every = along(*np.nonzero(level))[0]
        return LoadQuadrature(
            at(rho), None, spread, 0 * rho, lambda f: at(every[(f * len(every)).astype(int)])
        )
