"""The part of an electron's loss inside a body that lies at momenta which no mesh holds.

    Γ(ω) = (2L/πv²) ∫ Q dQ Im[−1/ε(q, ω)]/q²,        q² = Q² + ω²/v²

L is the length of the path in the body, and Q the momentum across it, up to that which the
spectrometer admits. See Ritchie, Phys. Rev. 106, 874 (1957). The mesh holds what the beam's width
resolves, and the rest is added from this formula.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import jv

from ..numerics.quadrature import gauss_panels
from ..scene.refinement import Trajectory
from ..scene.scene import Interior
from ..units import LIGHT_SPEED, Array

_NOTABLE_EXCESS = 0.02


def form_factor(x: Array) -> Array:
    """Return the form factor of the beam's charge, where x is the momentum across it times its radius."""
    return np.asarray(1920 * jv(4, x) / x**4 - 192 * jv(3, x) / x**3)


def collected_momentum(path: Trajectory, collection_angle: float) -> float:
    """Return the greatest momentum across the path that the spectrometer admits."""
    return float(collection_angle / np.sqrt(path.slowness**2 - LIGHT_SPEED**-2))


def bulk_loss(
    path: Trajectory, collection_angle: float, interiors: Sequence[Interior], omegas: Array
) -> dict[str, Array]:
    """Return the loss that must be added to the mesh's, by region, as a probability per hartree."""
    losses: dict[str, Array] = {}
    for name, added, _ in _by_interior(path, collection_angle, interiors, omegas):
        losses[name] = losses.get(name, 0) + added
    return losses


def beyond_aperture(
    path: Trajectory, collection_angle: float, interiors: Sequence[Interior], omegas: Array
) -> Array:
    """Return for each frequency whether the loss includes notable scattering beyond the aperture."""
    masks = [wrong for _, _, wrong in _by_interior(path, collection_angle, interiors, omegas)]
    return np.asarray(np.any([np.zeros(len(omegas), bool), *masks], axis=0))


def _by_interior(
    path: Trajectory, collection_angle: float, interiors: Sequence[Interior], omegas: Array
) -> Iterator[tuple[str, Array, Array]]:
    """Yield the name of each body on the path, the loss to add, and where that leaves too much.

    The mesh may resolve momenta beyond the aperture. Their bulk loss can be taken off only if the
    body is thick, since their surface terms are negative and would stay.
    """
    if not path.radius:
        return
    speed = 1 / path.slowness
    cutoff = collected_momentum(path, collection_angle)
    ends = min(cutoff, 1e-2 / path.radius), max(cutoff, 30 / path.radius)
    Q, weights = gauss_panels(np.union1d(np.geomspace(*ends, 200), [0, cutoff]), 4)
    resolved, collected = form_factor(Q * path.radius) ** 2, cutoff > Q
    shares = [np.where(collected, 1 - resolved, 0), np.where(collected, 0, resolved), collected]
    for index, interior in enumerate(interiors):
        name, solid = interior.name, interior.solid
        if length := path.length_in(solid, [earlier.solid for earlier in interiors[:index]]):
            spectra = []
            for omega in omegas[:, None]:
                square = Q**2 + (omega / speed) ** 2
                spectra.append((-1 / _seen(interior, path, omega, Q)).imag * Q / square)
            added, excess, admitted = (np.array(shares) * weights) @ np.transpose(spectra)
            if (excess <= admitted).all() and _is_thick(length, cutoff, omegas.max() / speed):
                added, excess = added - excess, 0 * excess
            yield name, 2 * length / (np.pi * speed**2) * added, excess > _NOTABLE_EXCESS * admitted


def _seen(interior: Interior, path: Trajectory, omega: Array, Q: Array) -> Array:
    """The longitudinal permittivity for the momentum Q across the path, and ω/v along it."""
    along = (omega * path.slowness) ** 2
    own = interior.permittivity(omega, Q**2 + along)
    if interior.axial_permittivity is None:
        return own
    axial = interior.axial_permittivity(omega, Q**2 + along)
    if path.along:
        return np.asarray((own * Q**2 + axial * along) / (Q**2 + along))
    # Q then takes every direction between the plane and the axis, and 1/ε is the mean over those.
    return np.asarray(np.sqrt(own) * np.sqrt((own * along + axial * Q**2) / (Q**2 + along)))


def _is_thick(length: float, cutoff: float, wavenumber: float) -> bool:
    """Whether the surface terms beyond a momentum are small beside the bulk loss within it."""
    lowest = np.hypot(wavenumber, 1 / length)
    highest = np.hypot(cutoff, lowest)
    return bool(2 / (length * highest) < _NOTABLE_EXCESS * np.log(highest / lowest))
