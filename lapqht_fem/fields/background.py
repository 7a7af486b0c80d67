"""What the cells leave out of a solution over a substrate: the bare stack's field, and the far field."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from ..errors import InputError
from ..excitation.dipole import DipoleField
from ..excitation.focus import FocusedField
from ..excitation.incident import IncidentField
from ..excitation.plane_wave import PlaneWaveField
from ..excitation.pupil import incidence_on
from ..excitation.stack_detectors import Directions, StackDetectors
from ..excitation.stack_dipoles import ReferenceMedium
from ..numerics.jacobi_anger import jacobi_anger
from ..planar.stack import Stack, ramp_at
from ..units import HARTREE_EV, Array

_DEGREE = 7


@dataclass(frozen=True)
class BackgroundField:
    """Plain arrays, so that it can be stored. Lengths are in bohr."""

    heights: Array
    """Of the ends of some panels in z, ascending."""
    contrasts: Array
    """4πχ of the bound charge in each."""
    series: Array
    """Chebyshev coefficients of a plane wave's E, and of its fluids' P and n₁: (panels, 7, terms).

    A focused beam has a first axis more, for its plane waves with their amplitudes.
    """
    wavenumber: Array
    """That of each wave, along x."""
    ramp: Array
    """The radii between which a fluid's stored P turns from the total into the scattered one."""
    reference: Array
    """For a dipole: the permittivity around it, and the height of its image plane."""
    angles: Array
    """θ of the far field, ascending."""
    amplitudes: Array
    """Shape (sectors, p and s, angles)."""
    own: Array
    """Shape (p and s, angles, 3): E at an emitter's height, of the wave from each direction at φ = 0."""
    lateral: Array
    """Those waves' wavenumbers along x."""
    flux: Array
    """The index in each direction over that of the incident light."""
    axial_contrasts: Array | None = None
    """4πχ along z. Results of releases without uniaxial layers have none."""

    @classmethod
    def of(
        cls,
        directions: Directions,
        incident: IncidentField | None,
        omega: float,
        levels: Array,
        amplitudes: Array | None,
    ) -> Self:
        """`levels` are the heights of the mesh's nodes far from the axis."""
        stack, multilayer = directions.stack, directions.stack.multilayer
        slabs = [slab for part in multilayer.strata for slab in getattr(part, "slabs", [part])]
        slabs = [slab for slab in slabs if slab.top > slab.bottom]
        heights = np.union1d(levels.round(7), np.round([slab.top for slab in slabs[:-1]], 7))
        middles = (heights[1:] + heights[:-1]) / 2
        holding = [next(slab for slab in slabs if z < slab.top) for z in middles]
        principal = np.array([[slab.at(omega), slab.axial_at(omega)] for slab in holding])
        contrasts, axial_contrasts = principal.T - slabs[-1].at(omega)
        series, wavenumber = _bare_waves(stack, incident, omega, heights)
        if amplitudes is None:
            directions = Directions(stack, lambda _: (np.zeros(1), np.zeros(1)))
        theta, z = (
            directions.rule(omega)[0],
            incident.position[1] if isinstance(incident, DipoleField) else 0.0,
        )
        K, own = StackDetectors(directions, "ps", None).profiles(
            omega, np.arange(2 * len(theta)), np.array([z])
        )
        reference = (
            ReferenceMedium.of(incident, stack, omega) if isinstance(incident, DipoleField) else ()
        )
        index = multilayer.index(omega, not (incident and incident.from_below))
        return cls(
            heights,
            contrasts,
            series,
            wavenumber,
            np.array(stack.ramp),
            np.array(reference),
            theta,
            np.zeros((0, 2, len(theta)))
            if amplitudes is None
            else amplitudes.reshape(-1, 2, len(theta)),
            own[:, :3, 0].reshape(2, -1, 3),
            K[: len(theta)],
            directions.indices(omega) / index,
            axial_contrasts,
        )

    def _panels(self, z: Array) -> Array:
        return np.clip(np.searchsorted(self.heights, z, "right") - 1, 0, len(self.contrasts) - 1)

    def known(self, incident: IncidentField | None, energy_ev: float, points: Array) -> Array:
        """Shape (points, 7): the Cartesian E, the fluids' P and the n₁ that the cells leave out."""
        x, y, z = points.T
        panels, values = self._panels(z), np.zeros((len(points), 7), complex)
        if isinstance(incident, DipoleField):
            values[:, :3] = ReferenceMedium(*self.reference).field(
                incident, energy_ev / HARTREE_EV, points
            )
        elif incident is not None:
            low, high = self.heights[panels], self.heights[panels + 1]
            terms = chebyshev.chebvander(
                np.clip((2 * z - low - high) / (high - low), -1, 1), _DEGREE
            )
            if isinstance(incident, FocusedField):
                values = self._beam(incident, x, y, panels, terms)
            else:
                values = np.einsum("prt,pt->pr", self.series[panels], terms)
                values *= np.exp(1j * self.wavenumber * x)[:, None]
            share, slope = ramp_at(tuple(self.ramp), rho := np.hypot(x, y))
            outwards = (values[:, 3] * x + values[:, 4] * y) / np.maximum(rho, 1e-9)
            values[:, 3:] *= share[:, None]
            values[:, 6] += slope * outwards
        return values

    def _beam(self, beam: FocusedField, x: Array, y: Array, panels: Array, terms: Array) -> Array:
        """About its own axis, it is one harmonic of its plane waves."""
        sector, x = beam.centred_sector, x - beam.position[0]
        rho, phi, rows = np.hypot(x, y), np.arctan2(y, x), np.zeros((7, len(x)), complex)
        for series, K in zip(self.series, self.wavenumber, strict=True):
            profile = np.einsum("prt,pt->rp", series[panels], terms)
            rows += [
                *jacobi_anger(sector.m, K * rho, profile[:3]),
                *jacobi_anger(sector.m, K * rho, profile[3:]),
            ]
        vectors = (sector.cartesian(rows[own], phi) for own in (slice(3), slice(3, 6)))
        return np.vstack([*vectors, rows[6] * sector.pattern(phi)[3]]).T

    def susceptibility(self, z: Array) -> Array:
        """Shape (points, x y z)."""
        axial = self.contrasts if self.axial_contrasts is None else self.axial_contrasts
        return np.column_stack([self.contrasts, self.contrasts, axial])[self._panels(z)] / (
            4 * np.pi
        )

    def at_angles(self, values: Array, theta: Array) -> Array:
        """Rows over `angles`, at others. Nothing leaves along the layers, or into an opaque side."""
        ends = np.searchsorted(self.angles, np.pi / 2)
        angles, rows = np.insert(self.angles, ends, np.pi / 2), np.insert(values, ends, 0, axis=-1)
        found = [np.interp(theta, angles, row) for row in rows.reshape(-1, len(angles))]
        return np.reshape(found, (*values.shape[:-1], len(theta)))

    def own_amplitudes(self, incident: DipoleField, theta: Array, phi: Array) -> Array:
        """A dipole's direct light in these directions, with shape (p and s, directions)."""
        (x, y, z), cos, sin = incident.direction, np.cos(phi), np.sin(phi)
        moment = np.array([x * cos + y * sin, y * cos - x * sin, z + 0 * phi])
        phase = np.exp(1j * self.at_angles(self.lateral, theta) * incident.position[0] * cos)
        return (self.at_angles(self.own.swapaxes(1, 2), theta) * moment).sum(axis=1) * phase


def _bare_waves(
    stack: Stack, incident: IncidentField | None, omega: float, heights: Array
) -> tuple[Array, Array]:
    """`BackgroundField.series`, and its `wavenumber`."""
    if isinstance(incident, PlaneWaveField):
        return _bare_wave(stack, omega, heights, incident.theta, incident.polarization == "p")
    if incident and incident.refinement.trajectories:
        raise InputError("field maps are not supported for an electron with a [substrate]")
    if not isinstance(incident, FocusedField):
        return np.zeros((0, 7, _DEGREE + 1)), np.array(0.0)
    incidence = incidence_on(stack, omega, incident.from_below)
    theta, is_p, amplitudes = incident.centred.plane_waves(incident.centred_sector, incidence)
    waves = (_bare_wave(stack, omega, heights, *one) for one in zip(theta, is_p, strict=True))
    series, wavenumbers = map(np.array, zip(*waves, strict=True))
    return amplitudes[:, None, None, None] * series, wavenumbers


def _bare_wave(
    stack: Stack, omega: float, heights: Array, theta: float, p: bool
) -> tuple[Array, Array]:
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    z = heights[:-1, None] + np.outer(np.diff(heights), (nodes + 1) / 2)
    wave = stack.multilayer.travelling(omega, np.array([theta]), p)
    rows = stack.multilayer.profiles(wave, z.ravel())[0].reshape(-1, *z.shape)
    fluids = sum((rows[own][:4] for own in stack.fluids.values()), np.zeros((4, *z.shape)))
    series = np.vstack([rows[:3], fluids]) @ np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)).T
    return series.swapaxes(0, 1), np.array(wave.K[0])
