"""What a membrane adds to the field of electrons that cross it along the axis, where the bodies lie.

    E_z = (2 − δ_m0)/2π ∫ K dK J_m(Kb) J_m(Kρ) e_z(K, z)

for a path at the distance b, and likewise for E_ρ and E_φ. The profile e is smooth in K, and the Bessel
functions do not depend on frequency. So they are integrated once against the polynomials that
interpolate e, as in Filon's rule. Splines in ρ and z then carry the field to the quadrature points.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import erfc, jv

from ..numerics.quadrature import gauss_panels, gauss_rule
from ..planar.transition import CrossingSource, wavenumber_panels
from ..scene.refinement import Trajectory
from ..scene.scene import Scene
from ..units import Array
from .bulk_loss import form_factor

_ORDER = 8
_PHASE_PER_PANEL = 8.0
_CUT_OFF = 36.0
"""K times the distance from the crossing to the nearest body. Shorter waves are faded out."""
_DEGREE, _GRADING = 5, 0.2
_FEW_POINTS = 1000


class MembraneField:
    def __init__(self, paths: Sequence[Trajectory], scene: Scene, body_points: Array) -> None:
        """`body_points`, as ρ + iz, span all matter."""
        assert scene.stack
        self._paths, self._slabs = paths, scene.stack.slabs
        self._clearances = np.array([_clearance(path, scene) for path in paths])
        self._places = np.array([path.place.real for path in paths])
        longest = 0.5 / (paths[0].slowness * scene.frequencies.band[1])
        finest = self._clearances / 5
        self._rho = _graded(0, 1.01 * body_points.real.max(), self._places, finest, longest)
        self._heights = self._heights_by_slab(body_points.imag, finest.min(), longest)
        distance = self._rho[-1] + self._places.max()
        omegas = np.geomspace(*scene.frequencies.band, 40)
        ends = wavenumber_panels(self._slabs, omegas, _CUT_OFF / self._clearances.min(), distance)
        self._coarse = gauss_panels(ends, _ORDER)[0]
        self._fine, self._filon = _filon_rule(ends, distance)
        self._bessel = functools.lru_cache(4)(self._bessel_table)
        self._radial = functools.lru_cache(len(paths))(self._radial_factors)
        self._axial = functools.lru_cache(500)(self._axial_factors)

    def _heights_by_slab(self, z: Array, finest: float, longest: float) -> dict[int, Array]:
        """The field jumps at each face, so every slab that holds matter has nodes of its own."""
        low, high = z.min() - 0.01 * np.ptp(z), z.max() + 0.01 * np.ptp(z)
        faces = np.array([slab.top for slab in self._slabs[:-1]])
        return {
            index: _graded(max(slab.bottom, low), min(slab.top, high), faces, finest, longest)
            for index, slab in enumerate(self._slabs)
            if slab.top > low and slab.bottom < high
        }

    def _bessel_table(self, order: int) -> Array:
        """J(Kρ), with shape (fine K, nodes in ρ)."""
        x = np.outer(self._fine, self._rho)
        table, complex_rows = np.empty_like(x), self._fine.imag != 0
        table[complex_rows], table[~complex_rows] = (
            jv(order, x[complex_rows]),
            jv(order, x[~complex_rows].real),
        )
        return table

    def _radial_factors(self, m: int, member: int) -> BSpline:
        """A spline in ρ, whose values have the shape (ρ φ z, coarse K)."""
        K, radius = self._fine, self._paths[member].radius
        faded = erfc(6 * K * self._clearances[member] / _CUT_OFF - 3) / erfc(-3)
        common = (2 if m else 1) / (2 * np.pi) * K * jv(m, K * self._places[member]) * faded
        weights = self._filon * common * (form_factor(K * radius) if radius else 1)
        below, middle, above = (weights @ self._bessel(order) for order in (m - 1, m, m + 1))
        rows = np.array([-0.5j * (below - above), 0.5j * (below + above), middle])
        return make_interp_spline(self._rho, rows.transpose(2, 0, 1), _DEGREE)

    def _axial_factors(self, omega: float, direction: int) -> dict[int, BSpline]:
        """For each slab a spline in z, whose values have the shape (ρ φ z, coarse K)."""
        q = direction * omega * self._paths[0].slowness
        source = CrossingSource(self._slabs, omega, q, self._coarse)
        return {
            slab: make_interp_spline(z, source.added_field(slab, z).transpose(2, 0, 1), _DEGREE)
            for slab, z in self._heights.items()
        }

    def harmonic(
        self, m: int, member: int, omega: float, direction: int, rho: Array, z: Array
    ) -> Array:
        """Shape (ρ φ z, points), for the polarisation ẑ exp(±iωz/v) on one path, with this sign."""
        radial, rows = self._radial(m, member), np.zeros((3, len(z)), complex)
        for slab, axial in self._axial(omega, direction).items():
            own = (z >= self._slabs[slab].bottom) & (z < self._slabs[slab].top)
            if own.any():
                rows[:, own] = _summed_over_k(radial, axial, rho[own], z[own])
        return rows


def _summed_over_k(radial: BSpline, axial: BSpline, rho: Array, z: Array) -> Array:
    components = [0, 0, 1]
    if len(z) <= _FEW_POINTS:
        return np.asarray((radial(rho) * axial(z)[:, components]).sum(axis=2).T)
    in_rho, in_z = (
        BSpline.design_matrix(x, s.t, _DEGREE, True) for x, s in ((rho, radial), (z, axial))
    )
    grids = (radial.c[:, row] @ axial.c[:, own].T for row, own in enumerate(components))
    return np.array([in_z.multiply(in_rho @ grid).sum(axis=1) for grid in grids])


def _clearance(path: Trajectory, scene: Scene) -> float:
    """From the nearest body to where the added field is singular, but no less than the beam's radius."""
    assert scene.stack
    faces = np.array([slab.top for slab in scene.stack.slabs[:-1]])
    # That is all along the part of the path that lies in the layers.
    crossing = path.place.real + 1j * np.union1d(faces, np.linspace(faces[0], faces[-1], 1000))
    nearest = min(float(solid.distance(crossing).min()) for _, solid in scene.bodies)
    return max(nearest, path.radius, 1.0)


def _graded(
    low: float, high: float, singular: Array, finest: Array | float, longest: float
) -> Array:
    """Nodes whose spacing grows with the distance from some singular places."""
    nodes, longest = [low], min(longest, (high - low) / (2 * _DEGREE))
    while nodes[-1] < high:
        nodes.append(
            nodes[-1] + min(_GRADING * np.hypot(nodes[-1] - singular, finest).min(), longest)
        )
    return np.asarray(low + (np.array(nodes) - low) * (high - low) / (nodes[-1] - low))


def _filon_rule(ends: Array, distance: float) -> tuple[Array, sparse.csr_array]:
    """Points that resolve the Bessel functions, and weights of shape (coarse points, those)."""
    inverse = np.linalg.inv(np.vander(gauss_rule(_ORDER)[0]))
    points, blocks = [], []
    for start, stop in itertools.pairwise(ends):
        count = 2 + int(abs(stop - start) * distance / _PHASE_PER_PANEL)
        t, weights = gauss_panels(np.linspace(-1, 1, count + 1), _ORDER)
        points.append(start + (stop - start) * (t + 1) / 2)
        blocks.append((np.vander(t, _ORDER) @ inverse).T * weights * (stop - start) / 2)
    return np.concatenate(points), sparse.csr_array(sparse.block_diag(blocks))
