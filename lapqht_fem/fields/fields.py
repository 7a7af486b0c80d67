"""The fields at one energy, as a polynomial in each cell for each sector."""

import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..excitation.dipole import DipoleField
from ..excitation.incident import IncidentField
from ..excitation.plane_wave import PlaneWaveField
from ..excitation.uniaxial_dipole import in_uniform_medium
from ..geometry.locator import Locator
from ..geometry.meridian import AIR, CORE, MeridianMesh
from ..geometry.sectors import Sector, turned_about_axis
from ..numerics.polynomials import monomials
from ..numerics.quadrature import gauss_panels
from ..units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from .background import BackgroundField
from .conduction import Conduction
from .normalisation import Normalisation

E_ROWS, P_ROWS, N1_ROWS = slice(0, 3), slice(3, 6), slice(6, 7)
"""The rows of a sector's coefficients: scattered E and total P as (ρ, φ, z), then n₁."""


class CoherentSource(Protocol):
    """What is read of the [source] that made some fields. It has just one incident field."""

    kind: ClassVar[str]

    @property
    def incident_fields(self) -> dict[IncidentField, float]: ...

    @property
    def azimuth(self) -> float: ...

    def as_keys(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class HostCells:
    """Where the coefficients leave out the field of an emitter that lies in a dielectric."""

    included: Array
    permittivity: Array
    is_body: Array
    """If so, the emitter's own polarisation is part of P, smoothed over a ball."""
    axial_permittivity: Array | None = None
    """That along z. Results of releases without uniaxial materials have none."""

    @property
    def anisotropy(self) -> float:
        axial = self.axial_permittivity
        return 1.0 if axial is None else float(axial / self.permittivity)


@dataclass(frozen=True, repr=False)
class Fields:
    """E, P and the electron densities at one energy, anywhere near the structure.

    `Solution.fields` and `Result.fields` give them. Points are Cartesian, in nm, with shape (...,
    3). Values are complex amplitudes of exp(−iωt), in Gaussian atomic units, for an incident field
    or a dipole of unit amplitude.

    Args:
        energy_ev: The photon energy, in eV.
        mesh: The cells in (ρ, z), in bohr.
        degree: That of the polynomial in each cell.
        sectors: The azimuthal harmonics and parities that the fields consist of.
        coefficients: Of the scattered E, of P and of n₁, with shape (sectors, cells, 7, terms).
        log_density: Those of ln n₀, with shape (cells, terms).
        source: What drove them. None for an eigenmode.
        background_permittivity: ε around the structure.
        backdrop: The field of a bare substrate, and the far field over it. Default: None.
        host: The cells of a dielectric that holds a dipole. Default: None.
        summary: That of the result which they come from, for the title of a map. Default: None.
        conduction: The conductivity of each cell and the P of its electron fluid. Results of versions
            up to 0.9 have none. Default: None.
        materials: A number for the material of each cell, or −1 where there is none with a sharp edge.
            Results of versions up to 0.9 have none. Default: None.
        gap_bohr: z of the lower and the upper surface that face each other across the gap on the axis.
            If the bodies overlap, the first is the greater. Default: None.
        normalisation: For a mode, its complex frequency and the permittivity of each cell. Its fields
            are then scaled to ∫ (E·∂(ωε)/∂ω E − H·H) dV = 1 in atomic units, without conjugates. A
            mode that was stored without it has an arbitrary scale. Default: None.

    Examples:
        >>> import lapqht_fem as lq
        >>> glass = lq.Material(permittivity=2.25)
        >>> at = lq.Spectrum(energies_ev=1.0, field_energies_ev=1.0)
        >>> fields = lq.run(lq.Case(lq.Sphere(radius_nm=5), at, material=glass)).fields(1.0)
        >>> print(abs(fields.electric_field([0, 0, 1]))[2].round(2))  # 3/(ε + 2)
        0.71
    """

    energy_ev: float
    mesh: MeridianMesh
    degree: int
    sectors: tuple[Sector, ...]
    coefficients: Array
    log_density: Array
    source: CoherentSource | None
    background_permittivity: float
    backdrop: BackgroundField | None = None
    host: HostCells | None = None
    summary: dict[str, Any] | None = None
    conduction: Conduction | None = None
    materials: Array | None = None
    gap_bohr: tuple[float, float] | None = None
    normalisation: Normalisation | None = None

    def __repr__(self) -> str:
        origin = repr(self.source) if self.source else "a mode"
        return f"<fields at {self.energy_ev:.6g} eV of {origin}>"

    @property
    def incident_field(self) -> IncidentField | None:
        """That of the source, in atomic units. A mode has none."""
        return next(iter(self.source.incident_fields)) if self.source else None

    @property
    def _azimuth(self) -> float:
        """The angle about z from the frame of the sectors and the backdrop to the user's, in radians."""
        return self.source.azimuth if self.source else 0.0

    @property
    def _wavenumber(self) -> float:
        return self.energy_ev / HARTREE_EV * np.sqrt(self.background_permittivity) / LIGHT_SPEED

    @np.errstate(divide="ignore", invalid="ignore")
    def electric_field(self, points_nm: ArrayLike) -> Array:
        """Return the total field E/E₀, with shape (..., 3), wherever `covers` is true.

        The field of a point source has no bound at the source itself, and is NaN there.

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        field = self._evaluate(points_nm, E_ROWS)
        points = turned_about_axis(np.reshape(points_nm, (-1, 3)) / BOHR_NM, -self._azimuth)
        if (incident := self.incident_field) and self.host:
            inside = self.host.included[self._locate(points_nm, outside_allowed=False)[0]]
            permittivity = float(self.host.permittivity)
            k = self._wavenumber * np.sqrt(permittivity / self.background_permittivity)
            assert isinstance(incident, DipoleField)
            emitter = in_uniform_medium(incident, self.host.anisotropy)
            direct = emitter.cartesian(k, permittivity, points[inside])
            field.reshape(-1, 3)[inside] += turned_about_axis(direct, self._azimuth)
        elif incident and not self.backdrop:
            direct = incident.cartesian(self._wavenumber, self.background_permittivity, points)
            field += turned_about_axis(direct, self._azimuth).reshape(field.shape)
        field[~np.isfinite(field).all(axis=-1)] = np.nan
        return field

    def polarisation(self, points_nm: ArrayLike) -> Array:
        """P in excess of the background's, of the electron gas and the core, with shape (..., 3).

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        matter = self._evaluate(points_nm, P_ROWS)
        if self.backdrop:
            points, rows = np.reshape(points_nm, (-1, 3)), matter.reshape(-1, 3)
            cells = self._locate(points, outside_allowed=True)[0]
            bound = (cells >= 0) & (self.mesh.regions[cells] != CORE)
            susceptibility = self.backdrop.susceptibility(points[bound, 2] / BOHR_NM)
            induced = susceptibility * self.electric_field(points[bound])
            rows[bound] += np.where(susceptibility == 0, 0, induced)
        return matter

    def current_density(self, points_nm: ArrayLike) -> Array:
        """Return the conduction current J/E₀, with shape (..., 3). It is zero outside the conductors.

        J is −iωP of a QHT or hard-wall fluid, plus σE of a conducting spacer and of the free electrons
        of a local or Feibelman metal. It leaves out the bound charge of cores and dielectrics, and the
        surface currents of Feibelman's parameters. The time factor is exp(−iωt), so that
        div J = −iω n₁ in a fluid. J/E₀ is in Gaussian atomic units: multiply it by 4.5998 × 10⁶ for
        S/m, which is A/m² for each V/m of the incident field.

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        if not self.conduction:
            raise InputError(
                "these fields were stored by a version that kept no current density: "
                "compute the case again, with --overwrite or overwrite=True"
            )
        cells = self.cells_at(points_nm)
        conductivities = np.where(cells >= 0, self.conduction.conductivities[cells], 0)
        current = np.zeros((*cells.shape, 3), complex)
        if self.conduction.fluid_cells.size:
            fluids = self._evaluate(points_nm, P_ROWS, self.conduction.coefficients_in_all_cells())
            current -= 1j * self.energy_ev / HARTREE_EV * fluids
        if (local := conductivities != 0).any():
            field = self.electric_field(np.asarray(points_nm, float)[local])
            current[local] += conductivities[local][:, None] * field
        return current

    def induced_density(self, points_nm: ArrayLike) -> Array:
        """n₁, the change in the number of free electrons per bohr³, with shape (...).

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        return self._evaluate(points_nm, N1_ROWS)[..., 0]

    def ground_density(self, points_nm: ArrayLike) -> Array:
        """n₀ per bohr³, with shape (...). It is zero beyond the margin, and in the substrate of a lying
        body.

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        cells, terms, _, _ = self._locate(points_nm, outside_allowed=True)
        density = np.exp((self.log_density[cells] * terms).sum(axis=1))
        return np.where(cells >= 0, density, 0).reshape(np.shape(points_nm)[:-1])

    def mode_permittivities(self, points_nm: ArrayLike) -> Array:
        """Return the ε of a mode volume, in the plane and along z, with shape (..., 2). It is 0 in metals.

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        if not self.normalisation:
            raise InputError("these fields are not those of a normalised mode")
        cells, terms, _, _ = self._locate(points_nm, outside_allowed=False)
        values = self.normalisation.permittivities_at(cells, terms)
        return values.reshape(*np.shape(points_nm)[:-1], 2)

    @np.errstate(divide="ignore", invalid="ignore")
    def _evaluate(self, points_nm: ArrayLike, rows: slice, own: Array | None = None) -> Array:
        """Sum some rows over the sectors. `own` takes the place of those rows of `coefficients`."""
        own = self.coefficients[:, :, rows] if own is None else own
        cells, terms, phi, below = self._locate(points_nm, outside_allowed=rows != E_ROWS)
        kinds = slice(3, 4) if rows == N1_ROWS else slice(0, 3)
        total = np.zeros((len(cells), rows.stop - rows.start), complex)
        for sector, coefficients in zip(self.sectors, own, strict=True):
            pattern = sector.pattern(phi - self._azimuth)
            factors = pattern.T * np.where(below[:, None], sector.mirror_signs, 1)
            total += factors[:, kinds] * np.einsum("prt,pt->pr", coefficients[cells], terms)
        if rows != N1_ROWS:
            (along, around, z), cos, sin = total.T, np.cos(phi), np.sin(phi)
            total = np.column_stack([along * cos - around * sin, along * sin + around * cos, z])
        if self.backdrop and not self.host:
            points = turned_about_axis(np.reshape(points_nm, (-1, 3)) / BOHR_NM, -self._azimuth)
            known = self.backdrop.known(self.incident_field, self.energy_ev, points)[:, rows]
            total += known if rows == N1_ROWS else turned_about_axis(known, self._azimuth)
        total[cells < 0] = 0
        return total.reshape(*np.shape(points_nm)[:-1], total.shape[1])

    def _locate(self, points_nm: ArrayLike, outside_allowed: bool) -> tuple[Array, ...]:
        """For each point: its cell, the monomials there, its azimuth, and whether it is mirrored."""
        if np.shape(points_nm)[-1:] != (3,) or not np.isfinite(np.asarray(points_nm, float)).all():
            raise InputError("points must be finite (x, y, z) in nm, with shape (..., 3)")
        x, y, z = np.reshape(points_nm, (-1, 3)).T / BOHR_NM
        below = (z < 0) & self.mesh.mirror
        cells, reference = self._locator(np.column_stack([np.hypot(x, y), np.where(below, -z, z)]))
        if not outside_allowed and (cells < 0).any():
            raise InputError(
                f"E is known only within {self.reach_nm:.4g} nm of the origin, where the PML begins. "
                "Raise [mesh] pml_factor, or use far_field"
            )
        return cells, monomials(reference, self.degree), np.arctan2(y, x), below

    @functools.cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    @property
    def reach_nm(self) -> float:
        """The radius about the origin within which E can be evaluated."""
        if self.backdrop:
            rho, z = self.mesh.points[self.mesh.cells].reshape(-1, 2).T
            return float(0.999 * max(min(rho.max(), z.max(), -z.min()), 0) * BOHR_NM)
        return float(
            0.96 * np.linalg.norm(self.mesh.points[self.mesh.cells], axis=-1).max() * BOHR_NM
        )

    def covers(self, points_nm: ArrayLike) -> Array:
        """Whether E can be evaluated at each point, which it cannot within the PML.

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        return self.cells_at(points_nm) >= 0

    def cells_at(self, points_nm: ArrayLike) -> Array:
        """Return the index of the cell that holds each point, with shape (...), or −1 beyond the mesh.

        Args:
            points_nm: (x, y, z) in nm, with shape (..., 3).
        """
        return self._locate(points_nm, outside_allowed=True)[0].reshape(np.shape(points_nm)[:-1])

    def far_field(self, theta_deg: ArrayLike, phi_deg: ArrayLike = 0.0) -> Array:
        """What leaves per steradian: dσ/dΩ in nm², a dipole's rate, or an electron's photons per eV.

        Args:
            theta_deg: The angle from +z, in degrees.
            phi_deg: The azimuth from +x, in degrees. Default: 0.
        """
        theta, phi = np.broadcast_arrays(np.asarray(theta_deg, float), np.radians(phi_deg))
        shape, angle, phi = theta.shape, np.radians(theta.ravel()), phi.ravel() - self._azimuth
        incident, backdrop, flux = self.incident_field or IncidentField(), self.backdrop, np.ones(1)
        if not backdrop:
            angles, which = np.unique(theta.ravel(), return_inverse=True)
            parts = self._plane_wave_overlaps(angles)[:, which].swapaxes(1, 2)
        elif len(backdrop.amplitudes) and ((angle >= 0) & (angle <= np.pi)).all():
            parts = backdrop.at_angles(backdrop.amplitudes, angle)
            flux = np.where(angle < np.pi / 2, backdrop.flux[0], backdrop.flux[-1])
        else:
            raise InputError(
                "over a substrate, far_field needs a source, and theta_deg from 0 to 180"
            )
        amplitudes = np.zeros((2, theta.size), complex)
        for sector, part in zip(self.sectors, parts, strict=True):
            amplitudes += part * sector.pattern(phi)[:2] * [[1], [-1]]
        if isinstance(incident, DipoleField) and not (self.host and self.host.is_body):
            amplitudes += (
                backdrop.own_amplitudes(incident, angle, phi)
                if backdrop
                else incident.far_amplitudes(self._wavenumber, angle, phi)
            )
        k0, intensity = (
            self.energy_ev / HARTREE_EV / LIGHT_SPEED,
            (np.abs(amplitudes) ** 2).sum(axis=0),
        )
        return (flux * intensity * incident.per_steradian(k0, self._wavenumber)).reshape(shape)

    def _matter(self) -> tuple[Array, Array]:
        """Return the points of a quadrature over the bodies, and P times the volume of each point.

        The points have the shape (ρ and z, points), and P has the shape (sectors, ρ φ z, points).
        """
        nodes, weights = gauss_panels(np.array([0.0, 1.0]), self.degree + 2)
        x, y = np.repeat(nodes, len(nodes)), np.outer(1 - nodes, nodes).ravel()
        reference, cells = np.column_stack([x, y]), np.flatnonzero(self.mesh.regions < AIR)
        (rho, z), jacobians = self.mesh.map(reference, cells)
        volumes = rho * np.abs(jacobians) * np.outer(weights * (1 - nodes), weights).ravel()
        values = self.coefficients[:, cells, P_ROWS] @ monomials(reference, self.degree).T
        weighted = (volumes * values.swapaxes(1, 2)).reshape(len(values), 3, -1)
        return np.array([rho.ravel(), z.ravel()]), weighted

    def _plane_wave_overlaps(self, angles_deg: Array) -> Array:
        """∫ P·E* for the p and s waves leaving at each angle, with shape (sectors, angles, 2)."""
        (rho, z), polarisation = self._matter()
        overlaps = np.zeros((len(self.sectors), len(angles_deg), 2), complex)
        for i, sector in enumerate(self.sectors):
            for j, k in np.ndindex(len(angles_deg), 2):
                wave = PlaneWaveField(math.radians(angles_deg[j]), "ps"[k])
                harmonic = wave.term(sector, self._wavenumber, rho, z)
                overlaps[i, j, k] = sector.weight * np.vdot(harmonic[:3], polarisation[i])
        return overlaps
