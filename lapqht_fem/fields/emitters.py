"""The mode volume and the coupling that a point emitter has with one normalised mode.

With the mode's field Ẽ scaled as `Normalisation` says, and in Gaussian atomic units,

    V = 1/|2ε Σ (n·Ẽ)²|,        g = |4π ω Σ (d·Ẽ)²|^½

Here n is a unit vector, d a transition dipole moment, and ω the complex eigenfrequency. For m > 0 the
sum runs over the two degenerate modes that vary as cos mφ and as sin mφ. Neither result then changes
when the emitter is carried about the axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..units import BOHR_NM, DIPOLE_DEBYE, HARTREE_EV, Array
from .fields import Fields
from .lying import LyingFields
from .normalisation import Normalisation
from .radial import RadialFields


def mode_volumes(
    fields: Fields | RadialFields, points_nm: ArrayLike, directions: ArrayLike | None = None
) -> Array:
    """Return the volume of a mode in nm³ at some points, with shape (...). It is NaN in a metal.

    `points_nm` and `directions` are Cartesian, with shapes (..., 3) that broadcast together. The length
    of a direction does not matter. Without directions, each emitter lies along the mode's own field.
    The volume is infinite where the field has no component along the direction.
    """
    fields, _ = _normalised(fields)
    points = _vectors(points_nm, "point_nm")
    permittivities = fields.mode_permittivities(points)
    if directions is None and isinstance(fields, LyingFields):
        density = np.abs(
            (permittivities[..., [0, 0, 1]] * fields.electric_field(points) ** 2).sum(axis=-1)
        )
    elif directions is None:
        density = energy_density(amplitudes(fields, points), permittivities)
    else:
        along = _with_points(_vectors(directions, "direction"), points)
        if not (squares := (along**2).sum(axis=-1)).all():
            raise InputError("direction cannot be zero")
        permittivity = (permittivities[..., [0, 0, 1]] * along**2).sum(axis=-1)
        density = permittivity * _projected_square(fields, points, along) / squares**2
    with np.errstate(divide="ignore"):
        return np.where(permittivities[..., 0] == 0, np.nan, BOHR_NM**3 / (2 * density))


def couplings(
    fields: Fields | RadialFields, points_nm: ArrayLike, moments_debye: ArrayLike
) -> Array:
    """Return ħg in eV between a mode and some emitters, with shape (...). It is NaN in a metal.

    `points_nm` and `moments_debye` are Cartesian, with shapes (..., 3) that broadcast together.
    """
    fields, normalisation = _normalised(fields)
    points = _vectors(points_nm, "point_nm")
    moments = _with_points(_vectors(moments_debye, "moment_debye"), points) / DIPOLE_DEBYE
    squares = _projected_square(fields, points, moments)
    in_metal = fields.mode_permittivities(points)[..., 0] == 0
    coupling = HARTREE_EV * np.sqrt(4 * np.pi * np.abs(normalisation.omega) * squares)
    return np.where(in_metal, np.nan, coupling)


def amplitudes(fields: Fields, points_nm: Array) -> Array:
    """Return the factors of cos mφ or sin mφ in a mode's (E_ρ, E_φ, E_z), with shape (..., 3).

    They depend only on ρ and z of the Cartesian points, which have the shape (..., 3).
    """
    rho, z = np.hypot(points_nm[..., 0], points_nm[..., 1]), points_nm[..., 2]
    field = fields.electric_field(np.stack([rho, 0 * rho, z], axis=-1))
    if m := fields.sectors[0].m:
        cos, sin = np.cos(np.pi / (2 * m)), np.sin(np.pi / (2 * m))
        turned = fields.electric_field(np.stack([rho * cos, rho * sin, z], axis=-1))
        field[..., 1] = turned[..., 1] * cos - turned[..., 0] * sin
    return field


def energy_density(field: Array, permittivities: Array) -> Array:
    """Return the greatest |E·εE| about the axis, with shape (...).

    `field` holds `amplitudes`, and `permittivities` has the shape (..., in the plane and along z). The
    components in the meridian plane peak at other azimuths than the third.
    """
    parts = permittivities[..., [0, 0, 1]] * field**2
    return np.asarray(np.maximum(np.abs(parts[..., 0] + parts[..., 2]), np.abs(parts[..., 1])))


def _projected_square(fields: Fields, points: Array, vectors: Array) -> Array:
    """Return |Σ (v·E)²| over the degenerate modes, for Cartesian vectors at some points in nm."""
    if isinstance(fields, LyingFields):
        # The substrate parts the modes that would be degenerate.
        return np.asarray(np.abs((fields.electric_field(points) * vectors).sum(axis=-1)) ** 2)
    turned = (vectors[..., :2] @ [1, 1j]) * np.exp(-1j * np.arctan2(points[..., 1], points[..., 0]))
    parts = amplitudes(fields, points) * np.stack(
        [turned.real, turned.imag, vectors[..., 2]], axis=-1
    )
    return np.asarray(np.abs((parts[..., 0] + parts[..., 2]) ** 2 + parts[..., 1] ** 2))


def _with_points(vectors: Array, points: Array) -> Array:
    """Return some vectors broadcast against their points, with shape (..., 3), or refuse them."""
    try:
        return np.broadcast_arrays(vectors, points)[0]
    except ValueError:
        raise InputError("give one vector for all points, or one for each point") from None


def _vectors(given: ArrayLike, name: str) -> Array:
    """Return a user's real Cartesian vectors as an array of shape (..., 3), or refuse them."""
    try:
        vectors = np.asarray(given)
    except ValueError:
        vectors = np.zeros(0)
    if (
        vectors.dtype.kind not in "iuf"
        or vectors.shape[-1:] != (3,)
        or not np.isfinite(vectors).all()
    ):
        raise InputError(f"{name} must be three real numbers (x, y, z), not {given!r}")
    return vectors.astype(float)


def _normalised(fields: Fields | RadialFields) -> tuple[Fields, Normalisation]:
    """Return the fields and their normalisation, or refuse fields that have none."""
    if not isinstance(fields, Fields):
        raise InputError('mode volumes and couplings need the modes of method = "fem"')
    if not fields.normalisation:
        raise InputError(
            "these fields are not those of a normalised mode. If an earlier version stored the modes, "
            "compute them again, with --overwrite or overwrite=True"
        )
    return fields, fields.normalisation
