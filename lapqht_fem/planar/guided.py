"""The modes that run along a stack of local layers: the poles of Sommerfeld's integrand.

Each is given by the K with which it leaves a source, Im K > 0. One with Re K < 0 is a backward
wave, whose phase runs towards the source. One with K near 0 is near its cut-off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..units import Array
from .fresnel import LocalLayers
from .slabs import Slab
from .sommerfeld import spectral_densities

_SEARCHED_FREQUENCIES, _FOLLOWED_FREQUENCIES = 9, 300
_NEWTON_STEPS = 30
_LEAST_SHARE = 1e-4
"""Of a dipole's rate in open space. A mode that takes less is cut off from the bodies."""


class GuidedModes(NamedTuple):
    omegas: Array
    wavenumbers: Array


def guided_modes(slabs: Sequence[Slab], omegas: Array, heights: Sequence[float]) -> GuidedModes:
    """Those that a dipole at any of these heights excites, at any of these frequencies.

    They are searched for at a few frequencies, and followed from there to the others.
    """
    omegas = followed_frequencies(omegas)
    layers, searched = LocalLayers.of(slabs, omegas), _spread(len(omegas), _SEARCHED_FREQUENCIES)
    # A trace of loss tells a lossless backward wave from a forward one.
    for permittivities in (layers.permittivities, layers.axial_permittivities):
        permittivities.imag += 1e-9 * np.abs(permittivities)
    found = []
    for p in (True, False):
        seeds = [_seeds(layers.take(np.array([i]))) for i in searched]
        owners = np.repeat(searched, [len(own) for own in seeds])
        owners, K = _excited(layers, *_roots(layers, owners, np.concatenate(seeds), p), heights)
        neighbours = int(np.diff(searched).max(initial=1)) - 1
        followed = np.add.outer(owners, np.arange(-neighbours, neighbours + 1)).clip(
            0, len(omegas) - 1
        )
        found.append(_roots(layers, followed.ravel(), K.repeat(followed.shape[1]), p))
    owners, K = (np.concatenate(part) for part in zip(*found, strict=True))
    return GuidedModes(omegas[owners], K)


def followed_frequencies(omegas: Array) -> Array:
    """Return, ascending, those of the frequencies at which `guided_modes` gives the modes."""
    omegas = np.unique(omegas)
    return omegas[_spread(len(omegas), _FOLLOWED_FREQUENCIES)]


def _spread(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _seeds(layers: LocalLayers) -> Array:
    """A fan over the half-plane, and a row along the real axis with two for each layer's mode."""
    fan = np.outer(np.geomspace(0.1, 300, 22), np.exp(1j * np.radians([3, 45, 90, 135, 170])))
    count = 4 + int(layers.optical_thickness[0])
    indices = np.unique(
        np.sqrt([layers.permittivities[1:-1, 0], layers.axial_permittivities[1:-1, 0]]).real
    )
    rows = np.outer(indices, np.sqrt(1 - ((np.arange(count) + 0.5) / count) ** 2) + 1e-3j)
    return np.concatenate([fan.ravel(), rows.ravel()]) * layers.k0


def _roots(layers: LocalLayers, owners: Array, K: Array, p: bool) -> tuple[Array, Array]:
    """Newton's method in K², in which a cut-off is no special point. Each root is given once."""

    def determinant(own: LocalLayers, square: Array) -> Array:
        q = own.normal_wavenumbers(np.sqrt(square), p, leaky=True)
        return own.side(float(own.faces[-1]), q, p, upwards=False).determinant

    square, active, converged = K**2, np.arange(len(K)), np.zeros(len(K), bool)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            own, here = layers.take(owners[active]), square[active]
            scale = np.abs(here) + own.k0**2
            value = determinant(own, here)
            step = 1e-7 * scale * value / (value - determinant(own, here + 1e-7 * scale))
            square[active] += step / np.maximum(np.abs(step) / scale, 1)
            converged[active] = np.abs(step) < 1e-10 * scale
            active = active[~converged[active] & np.isfinite(step) & (scale < 1e7 * own.k0**2)]
    owners, square = owners[converged], square[converged]
    relative = square / layers.k0[owners] ** 2
    first = np.unique(np.c_[owners, np.arcsinh(relative).round(6)], axis=0, return_index=True)[1]
    K = np.sqrt(square[first])
    # A forward wave of no loss may come out just beneath the real axis.
    return owners[first], np.where(K.imag < -1e-13 * K.real, -K, K)


def _excited(
    layers: LocalLayers, owners: Array, K: Array, heights: Sequence[float]
) -> tuple[Array, Array]:
    """A mode's share of a dipole's rate is π times the residue of its pole."""
    own, offset = layers.take(owners), 1e-6 * K
    with np.errstate(all="ignore"):
        densities = [spectral_densities(own, z, 1 / 3, K + offset, leaky=True)[0] for z in heights]
    excited = np.pi * np.abs(offset * np.array(densities)).max(axis=0) > _LEAST_SHARE
    return owners[excited], K[excited]
