"""The fields of a body that lies on a substrate, at points in the frame of that substrate."""

import functools
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..excitation.waves import QuadraturePoints
from ..geometry.sectors import in_body_frame, in_substrate_frame
from ..units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from .fields import E_ROWS, N1_ROWS, P_ROWS, Fields
from .lying_surroundings import LyingSurroundings
from .reflected_field import ReflectedField


@dataclass(frozen=True, repr=False)
class LyingFields(Fields):
    """`Fields` whose mesh has its axis along x, and holds only what the body scatters into its background.

    The incident field, and the waves that the substrate returns or lets in, are added on demand.
    """

    surroundings: LyingSurroundings = field(kw_only=True)

    @classmethod
    def of(cls, body: Fields, surroundings: LyingSurroundings) -> Self:
        """Return the fields of a `body` in its own frame, together with its surroundings."""
        return cls(**_attributes(body), surroundings=surroundings)

    @property
    def of_body(self) -> Fields:
        """The fields on the mesh alone, in the frame of the body."""
        return replace(Fields(**_attributes(self)), source=None)

    @property
    def _azimuth(self) -> float:
        return 0.0

    def _locate(self, points_nm: ArrayLike, outside_allowed: bool) -> tuple[Array, ...]:
        is_cartesian = np.shape(points_nm)[-1:] == (3,)
        turned = in_body_frame(np.asarray(points_nm, float)) if is_cartesian else points_nm
        return super()._locate(turned, outside_allowed)

    def _evaluate(self, points_nm: ArrayLike, rows: slice, own: Array | None = None) -> Array:
        values = super()._evaluate(points_nm, rows, own)
        return values if rows == N1_ROWS else in_substrate_frame(values)

    def _media(self, points_nm: ArrayLike) -> Array:
        """Return the index of the medium at each point, from the bottom of the substrate up."""
        return self.surroundings.media_at(np.asarray(points_nm, float)[..., 2] / BOHR_NM)

    def in_substrate(self, points_nm: ArrayLike) -> Array:
        """Return whether each Cartesian point, of shape (..., 3), lies below the top of the substrate."""
        return np.asarray(self._media(points_nm) < len(self.surroundings.faces))

    @functools.cached_property
    def _reflected_fields(self) -> dict[tuple[float, float], ReflectedField]:
        return {}

    def _reflected(self, points: Array) -> ReflectedField:
        """Return the substrate's waves for a reach that holds these points, which are in bohr."""
        radius, length = self.surroundings.size
        least, farthest = np.array([length, radius]), np.abs(points[:, :2]).max(axis=0, initial=0)
        x, y = (least * 2 ** np.ceil(np.log2(np.maximum(farthest / least, 1)))).tolist()
        for reach, known in self._reflected_fields.items():
            if reach[0] >= x and reach[1] >= y:
                return known
        at, polarisation = self._matter()
        pairs = list(zip(self.sectors, polarisation, strict=True))
        self._reflected_fields[x, y] = ReflectedField(
            self.surroundings, (x, y), QuadraturePoints("matter", *at), pairs
        )
        return self._reflected_fields[x, y]

    @np.errstate(divide="ignore", invalid="ignore")
    def electric_field(self, points_nm: ArrayLike) -> Array:
        scattered = self._evaluate(points_nm, E_ROWS) * ~self.in_substrate(points_nm)[..., None]
        points = np.reshape(points_nm, (-1, 3)) / BOHR_NM
        added = self.surroundings.bare_field(points) + self._reflected(points)(points)
        total = scattered + added.reshape(scattered.shape)
        total[~np.isfinite(total).all(axis=-1)] = np.nan
        return total

    def _with_substrate(self, values: Array, points_nm: ArrayLike, factors: Array) -> Array:
        """Add E times the `factors` of each medium, with shape (media, 3), to values at these points."""
        own = factors[self._media(points_nm)]
        if (inside := own.any(axis=-1) & self.covers(points_nm)).any():
            values[inside] += own[inside] * self.electric_field(
                np.asarray(points_nm, float)[inside]
            )
        return values

    def polarisation(self, points_nm: ArrayLike) -> Array:
        permittivities = self.surroundings.permittivities
        contrasts = (permittivities - permittivities[0, -1])[[0, 0, 1]].T / (4 * np.pi)
        return self._with_substrate(self._evaluate(points_nm, P_ROWS), points_nm, contrasts)

    def current_density(self, points_nm: ArrayLike) -> Array:
        conductivities = np.outer(self.surroundings.conductivities, np.ones(3))
        return self._with_substrate(super().current_density(points_nm), points_nm, conductivities)

    def mode_permittivities(self, points_nm: ArrayLike) -> Array:
        in_body, layers = (
            super().mode_permittivities(points_nm),
            self.surroundings.permittivities.real.T,
        )
        is_metal = (layers[:, 0] < 0) | (self.surroundings.conductivities.imag > 0)
        in_layers = (layers * ~is_metal[:, None])[self._media(points_nm)]
        return np.where(self.in_substrate(points_nm)[..., None], in_layers, in_body)

    def far_field(self, theta_deg: ArrayLike, phi_deg: ArrayLike = 0.0) -> Array:
        theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
        if not (incident := self.incident_field):
            raise InputError(
                "a mode over a substrate has no far_field: light the body with a source"
            )
        if not ((theta >= 0) & (theta <= np.pi)).all():
            raise InputError("over a substrate, far_field needs theta_deg from 0 to 180")
        # By reciprocity, the far field is the overlap with the wave that comes from that direction.
        omega, back = self.energy_ev / HARTREE_EV, (np.pi - theta.ravel(), phi.ravel() + np.pi)
        reflected = self._reflected(np.zeros((0, 3)))
        substrate = reflected.substrate
        overlaps = reflected.overlaps(substrate.waves.points, substrate.last_radiating).sum(axis=0)
        amounts, shares = substrate.from_afar(omega, *back)
        amplitudes = np.einsum("fmpid,mdh,fmph->id", amounts, shares, overlaps, optimize=True)
        amplitudes += self.surroundings.direct_amplitudes(*back)
        upper, lower = (substrate.stack.multilayer.index(omega, above) for above in (True, False))
        flux = np.where(theta < np.pi / 2, upper, lower) / (lower if incident.from_below else upper)
        intensity = (np.abs(amplitudes) ** 2).sum(axis=0).reshape(theta.shape)
        return np.asarray(
            flux * intensity * incident.per_steradian(omega / LIGHT_SPEED, self._wavenumber)
        )


def _attributes(given: Fields) -> dict[str, Any]:
    """Return the attributes that all `Fields` have, by name."""
    return {entry.name: getattr(given, entry.name) for entry in fields(Fields)}
