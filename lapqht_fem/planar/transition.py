"""The field that local layers add to that of a charge which crosses them: its transition radiation.

For each wavenumber K along the layers, the source is the polarisation ẑ exp(iKx + iqz). In a slab it
drives the p wave

    H_y = −4π K k₀ exp(iqz) / (q² ε_z/ε + K² − ε_z k₀²),

and free waves mend its jumps at the faces. See Kröger, Z. Phys. 216, 115 (1968).
"""

from collections.abc import Sequence

import numpy as np

from ..units import LIGHT_SPEED, Array
from .fresnel import LocalLayers
from .multilayer import Multilayer, MultilayerWaves
from .slabs import Slab

_STEEPEST_DIP = 0.3
_GROWTH = 3.0
"""The e-folds by which a Bessel function may grow where K lies off the real axis."""


class CrossingSource:
    def __init__(self, slabs: Sequence[Slab], omega: float, q: float, K: Array) -> None:
        """`slabs` run from the bottom up. The last is the background."""
        self._slabs, self._q = slabs, q
        self._multilayer = Multilayer(slabs, slabs[0], slabs[-1])
        self._driven = np.array([_driven(slab, omega, q, K) for slab in slabs])
        phases = np.exp(1j * q * np.array([slab.top for slab in slabs[:-1]]))
        jumps = np.diff(self._driven[:, :2], axis=0) * phases[:, None, None]
        sources = np.pad(jumps.reshape(-1, len(K)).T, [(0, 0), (1, 1)])
        self._free = self._multilayer.matched(omega, K, True, sources)

    def added_field(self, slab: int, z: Array) -> Array:
        """E_x and E_z in the slab of this index, less the source's in the background: (2, K, z)."""
        free = self._free
        rows = self._slabs[slab].profiles(free.omega, free.K, True, free.amounts[:, slab], z)
        driven = (self._driven[slab] - self._driven[-1])[1:, :, None] * np.exp(1j * self._q * z)
        return np.asarray(rows[:, ::2].swapaxes(0, 1) + driven)

    def reaction(self) -> Array:
        """∫ exp(−iqz) E_z dz of that field, for each K. The half-spaces must be alike."""
        thicknesses = np.diff([slab.top for slab in self._slabs[:-1]])
        driven = thicknesses @ (self._driven[1:-1, 2] - self._driven[-1, 2])
        return np.asarray(driven + along_path(self._slabs, self._free, -self._q))


def _driven(slab: Slab, omega: float, q: float, K: Array) -> list[Array]:
    """The amplitudes of H_y, E_x and E_z."""
    k0, plane, axial = omega / LIGHT_SPEED, slab.at(omega), slab.axial_at(omega)
    H = -4 * np.pi * K * k0 / (q * q * axial / plane + K * K - axial * k0 * k0)
    return [H, q * H / (k0 * plane), -(K * H / k0 + 4 * np.pi) / axial]


def along_path(slabs: Sequence[Slab], waves: MultilayerWaves, q: float) -> Array:
    """∫ exp(iqz) E_z dz of some free p waves, over all z. An endless wave adds nothing at its far end."""
    omega, K, total = waves.omega, waves.K, np.zeros(len(waves.K), complex)
    for index, slab in enumerate(slabs):
        slopes = 1j * (q + np.outer(slab.normal_wavenumber(omega, K, True), [1, -1]))
        antiderivative = waves.amounts[:, index] / slopes
        for z, sign in ((slab.bottom, -1), (slab.top, 1)):
            if np.isfinite(z):
                field = slab.profiles(omega, K, True, antiderivative, np.array([z]))[:, 2, 0]
                total += sign * field * np.exp(1j * q * z)
    return total


def wavenumber_panels(slabs: Sequence[Slab], omegas: Array, last: float, distance: float) -> Array:
    """The ends of panels from K = 0 to `last`, on each of which the fields are smooth at any of `omegas`.

    The path dips beneath the light lines and the guided modes. Dielectrics have no pole there. The
    integrand may hold Bessel functions of K times up to `distance`.
    """
    eps = LocalLayers.of(slabs, omegas).principal_permittivities
    guided = float((np.sqrt(eps).real * omegas).max()) / LIGHT_SPEED
    slope = min(float((0.5 * eps.real / (eps.imag + 1e-30)).min()), _STEEPEST_DIP)

    def dip(K: float) -> float:
        return max(min(slope * K, slope * (2 * guided - K), _GROWTH / max(distance, 1e-30)), 0)

    ends = [0.0, 0.05 * float(omegas.min()) / LIGHT_SPEED]
    while (K := ends[-1]) < max(last, 2 * guided):
        clearance = np.hypot(dip(K), max(K - guided, 0))
        ends.append(min(K + min(1.3 * clearance, K), max(last, 2 * guided)))
    return np.array([K - 1j * dip(K) for K in ends])
