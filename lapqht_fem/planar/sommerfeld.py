"""The rates of a dipole among local layers, by Sommerfeld's integral over the wavenumber K.

With A and B the reflections from below and from above, each taken at the dipole, the field that
returns to it, over that which it radiates against in its own medium, is

    vertical:    3i/2 ∫ dK K³/(q k³) F(A_p, B_p)
    horizontal:  3i/4 ∫ dK K/(q k) [F(A_s, B_s) + q²/k² F(−A_p, −B_p)]

where F(A, B) = (1 + A)(1 + B)/(1 − AB) − 1. See Novotny and Hecht, Principles of Nano-Optics, ch. 10.
In a uniaxial layer, q is that of each wave, and the vertical term has the factor (ε/ε_z)².
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..materials.background import is_transparent
from ..numerics.quadrature import integrate_paths
from ..units import Array
from .fresnel import LocalLayers
from .slabs import Slab

_TOLERANCE = 3e-5
_DECAY_LENGTHS = 18
_STEEPEST_DIP = 0.3
_LEAST_LOSS = 1e-8
"""Im ε/|ε|. It moves a lossless mode's pole to the side of the real axis on which it belongs."""
_FREQUENCIES_AT_ONCE = 20


class StackRates(NamedTuple):
    """For each frequency, over the dipole's rate in the upper half-space."""

    reaction: Array
    """Its imaginary part is the total rate less 1, and its real part −2 times the shift."""
    up: Array
    down: Array
    collected: Array
    error: Array
    """An estimate for the total rate, relative to it."""


def uniform_rate[T: (float, Array)](anisotropy: T, vertical: float) -> T:
    """In an endless medium with this ε_z/ε, over the rate in an isotropic one of the same ε."""
    return vertical + (1 - vertical) * (3 + anisotropy) / 4


def dipole_rates(
    slabs: Sequence[Slab], omegas: Array, z: float, vertical: float, aperture: float
) -> StackRates:
    """`vertical` is the square of the z component of the dipole's unit moment."""
    layers = LocalLayers.of(slabs, omegas)
    host = layers.medium_at(z)
    parts = np.array_split(np.arange(len(omegas)), -(-len(omegas) // _FREQUENCIES_AT_ONCE))
    found = [_integrals(layers.take(part), z, vertical, aperture) for part in parts]
    (reaction, up, down, collected), error = (np.hstack(part) for part in zip(*found, strict=True))
    ratio = np.sqrt(layers.permittivities[host].real / layers.permittivities[-1].real)
    up, down, collected = ratio * np.real([up, down, collected])
    own = uniform_rate(
        (layers.axial_permittivities[host] / layers.permittivities[host]).real, vertical
    )
    return StackRates(ratio * (reaction + 1j * own) - 1j, up, down, collected, error)


def _integrals(
    layers: LocalLayers, z: float, vertical: float, aperture: float
) -> tuple[Array, Array]:
    """The four of `StackRates` over the rate in the dipole's own medium, and the first one's error."""
    below, above = _light_lines(layers)
    corners = integration_path(layers, z, aperture)
    end, host = guided_end(layers), layers.medium_at(z)
    direct = uniform_rate(
        (layers.axial_permittivities[host] / layers.permittivities[host]).real, vertical
    )

    def integrand(owners: Array, K: Array) -> Array:
        own = with_least_loss(layers.take(owners), K, end[owners])
        reaction, up, down = spectral_densities(own, z, vertical, K)
        up, down = (
            np.where(K.real < above[owners], up, 0),
            np.where(K.real < below[owners], down, 0),
        )
        return np.array([reaction, up, down, np.where(K.real < aperture * own.k0, up, 0)])

    def allowed(sums: Array) -> Array:
        total = np.abs(direct + sums[0].imag) + 1e-9
        radiated = np.abs(sums[1:]) + 1e-9 * total
        # A narrow mode that matters only in the far field is still seen by its pole's wide tails.
        leaving = np.clip(radiated[0] + radiated[1], 1e-3 * total, total)
        return _TOLERANCE * np.array([leaving, *radiated])

    panels = 1 + int(layers.optical_thickness.max() / 20)
    sums, errors, *_ = integrate_paths(integrand, corners, panels, allowed)
    return sums, errors[0] / (np.abs(direct + sums[0].imag) + 1e-9)


def with_least_loss(layers: LocalLayers, K: Array, end: Array) -> LocalLayers:
    """Give each medium a trace of loss at the least, in place, and return the layers.

    The added loss fades beyond K = `end`, where it would quench a dipole near a lossless surface.
    """
    least = _LEAST_LOSS / (1 + (K.real / end) ** 2)
    for permittivities in (layers.permittivities, layers.axial_permittivities):
        permittivities.imag = np.maximum(permittivities.imag, least * np.abs(permittivities))
    return layers


def spectral_densities(
    layers: LocalLayers, z: float, vertical: float, K: Array, leaky: bool = False
) -> tuple[Array, Array, Array]:
    """Per unit of K: the reaction, and the power that crosses into the upper and lower half-spaces."""
    host, q = (
        layers.medium_at(z),
        {p: layers.normal_wavenumbers(K, p, leaky) for p in (True, False)},
    )
    k = np.sqrt(layers.permittivities[host]) * layers.k0
    anisotropy = layers.axial_permittivities[host] / layers.permittivities[host]
    # For each wave that the dipole sends out: p or not, even in z or odd, and its strength.
    waves = [
        (True, 1, 1.5 * vertical * (K / (anisotropy * k)) ** 2),
        (True, -1, 0.75 * (1 - vertical) * (q[True][host] / k) ** 2),
        (False, 1, 0.75 * (1 - vertical) + 0 * K),
    ]
    waves = [wave for wave in waves if wave[2].any()]
    sides = {
        p: [layers.side(z, q[p], p, upwards) for upwards in (False, True)]
        for p, _, _ in waves[::-1]
    }
    reaction, up, down = np.zeros((3, len(K)), complex)
    for p, sign, strength in waves:
        (below, above), own = sides[p], q[p][host]
        A, B = sign * below.reflection, sign * above.reflection
        reaction += 1j * strength * K / (k * own) * (A + B + 2 * A * B) / (1 - A * B)
        Y = layers.admittances(q[p], p)
        sent = np.abs(strength * K / (2 * k * own * Y[host])) / np.abs(1 - A * B) ** 2
        up += sent * np.abs((1 + A) * above.transmission) ** 2 * Y[-1].real
        down += sent * np.abs((1 + B) * below.transmission) ** 2 * Y[0].real
    return reaction, up, down


def _light_lines(layers: LocalLayers) -> Array:
    """K up to which light leaves through the lower and the upper half-space."""
    outer = layers.permittivities[[0, -1]]
    return np.where(is_transparent(outer), np.sqrt(outer).real, 0) * layers.k0


def guided_end(layers: LocalLayers) -> Array:
    """A K beyond every branch point, and every mode of the dielectrics."""
    indices = np.sqrt(layers.principal_permittivities)
    return np.asarray(
        1.3 * np.where(indices.imag < indices.real, indices.real, 0).max(0) * layers.k0
    )


def integration_path(layers: LocalLayers, z: float, aperture: float) -> Array:
    """Shape (frequencies, corners).

    It keeps to the real axis where light leaves, and dips beneath the poles of guided modes only as
    far as no pole can lie. A mode has one there if its power, ∫ Re(K/ε) |H|² dz, runs against its
    phase, which needs −Im K/Re K > Re ε/Im ε in some layer. With a metal, there is thus no dip.
    """
    eps, lines, end = layers.principal_permittivities, _light_lines(layers), guided_end(layers)
    start = lines.max(axis=0)
    own = np.sqrt(eps[layers.medium_at(z) :: len(layers.permittivities)].real) * layers.k0
    last = (
        2 * end + _DECAY_LENGTHS * np.maximum(own[1] / own[0], 1) / np.abs(layers.faces - z).min()
    )
    tail = np.geomspace(end, last, 1 + int(np.ceil(np.log(last / end).max() / 1.2)))
    K = np.sort([0 * end, aperture * layers.k0, *lines, *own, (start + end) / 2, *tail], axis=0)
    slope = np.clip((0.5 * eps.real / (eps.imag + 1e-30)).min(axis=0), 0, _STEEPEST_DIP)
    return np.asarray(K - 1j * slope * np.maximum(np.minimum(K - start, end - K), 0)).T
