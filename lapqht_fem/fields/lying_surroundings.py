"""The substrate and the incident light of a lying body at one frequency, as its stored fields hold them."""

import functools
from dataclasses import dataclass

import numpy as np

from ..excitation.dipole import DipoleField
from ..excitation.lying_stack import LyingStack, Truncation, waves_from_afar
from ..excitation.uniaxial_dipole import in_uniform_medium
from ..materials.background import Background
from ..planar.by_height import by_height
from ..planar.fresnel import LocalLayers
from ..planar.green import LayeredWaves, bessel_functions
from ..planar.multilayer import Multilayer
from ..planar.slabs import Slab
from ..planar.stack import Stack
from ..scene.settings import Accuracy
from ..units import LIGHT_SPEED, Array

_TOLERANCE = 2e-3
"""The integrals over the wavenumbers are ten times more accurate than this."""
_DECAY_LENGTHS = 18
"""The waves of a dipole are summed until they decay by so many e-folds on their way to an interface."""


@dataclass(frozen=True)
class LyingSurroundings:
    """Plain arrays, so that they can be stored. They are in atomic units, and in the substrate's frame."""

    omega: Array
    """The frequency, with shape (). That of a mode is complex."""
    faces: Array
    """The heights of the interfaces, from the bottom up."""
    permittivities: Array
    """The ε of each medium from the bottom up, with shape (in the plane and along z, media)."""
    conductivities: Array
    """The σ of the free electrons or of the conduction in each medium, with shape (media,)."""
    size: Array
    """The radius and the length of the body."""
    truncation: Array
    """The four numbers of the `Truncation` with which the body was solved."""
    waves: Array
    """θ, φ and the p and s amplitudes of each incident plane wave, with shape (4, waves)."""
    dipole: Array
    """The position and the moment of a dipole, with shape (2, 3). Any other source leaves it empty."""

    @functools.cached_property
    def layers(self) -> LocalLayers:
        """The layers at its frequency."""
        plane, axial = self.permittivities[:, :, None]
        return LocalLayers(self.faces, plane, axial, self.omega[None] / LIGHT_SPEED)

    @functools.cached_property
    def stack(self) -> Stack:
        """Return the layers as a `Stack` whose permittivities do not depend on the frequency."""
        ends, slabs = np.r_[-np.inf, self.faces, np.inf].tolist(), []
        # At a complex frequency, a lossy layer may seem to have gain. The stack only chooses the rule.
        passive = self.permittivities.real + 1j * np.abs(self.permittivities.imag)
        for bottom, top, own in zip(ends, ends[1:], passive.T, strict=False):
            plane, axial = (
                functools.partial(np.full_like, fill_value=e, dtype=complex) for e in own
            )
            slabs.append(Slab(bottom, top, plane, axial if own[0] != own[1] else None))
        return Stack(slabs, Multilayer(slabs, slabs[0], slabs[-1]), {}, (0.0, 0.0))

    def substrate(self, reach: tuple[float, float]) -> LyingStack:
        """Return the cylindrical waves whose integrals serve all points within this `reach` in x and y."""
        light, radiating, last, last_wavenumber = self.truncation.tolist()
        return LyingStack(
            self.stack,
            (float(self.size[0]), float(self.size[1])),
            Truncation(light, int(radiating), int(last), last_wavenumber),
            Background(float(self.permittivities[0, -1].real)),
            self.omega.real[None],
            Accuracy.of(_TOLERANCE, None, 1.0),
            [np.array([*reach, 0.0])],
        )

    def media_at(self, z: Array) -> Array:
        """Return the index of the medium at each height. The background is the last."""
        return np.searchsorted(self.faces, z, "right")

    @property
    def longest_step(self) -> float:
        """A height over which no travelling wave changes by more than a radian or two."""
        return float(
            1.5 * LIGHT_SPEED / abs(self.omega) / np.sqrt(np.abs(self.permittivities).max())
        )

    def bare_field(self, points: Array) -> Array:
        """Return the source's E without the body, at Cartesian points of shape (N, 3)."""
        if self.dipole.size:
            return self._direct(points) + self._added_by_layers(points)
        if not self.waves.size:
            return np.zeros(points.shape, complex)
        (theta, phi), omega = self.waves[:2].real, float(self.omega)
        waves = [waves_from_afar(self.stack.multilayer, omega, theta, p) for p in (True, False)]
        vectors = waves[0].K * np.array([np.cos(phi), np.sin(phi)])

        def field(z: Array, places: Array) -> Array:
            profiles = [self.stack.multilayer.profiles(own, z) for own in waves]
            along, across, up = np.einsum("iw,iwcz->czw", self.waves[2:], profiles)
            turned = _cartesian(along, across, up, np.cos(phi), np.sin(phi))
            return np.asarray(np.exp(1j * places @ vectors) @ turned)

        return by_height(points, self.faces, (self.longest_step,) * 2, field)

    def _direct(self, points: Array) -> Array:
        """Return the dipole's field in a uniform medium, at those of the points that lie in its layer."""
        position, moment = self.dipole
        medium = self.media_at(position[2])
        plane, axial = self.permittivities[:, medium].real
        emitter = in_uniform_medium(DipoleField((0.0, 0.0), tuple(moment)), axial / plane)
        field = emitter.cartesian(
            np.sqrt(plane) * float(self.omega) / LIGHT_SPEED, plane, points - position
        )
        return np.where((self.media_at(points[:, 2]) == medium)[:, None], field, 0)

    def _added_by_layers(self, points: Array) -> Array:
        """Return the rest of the dipole's field, by Sommerfeld's integral over K."""
        position, moment = self.dipole
        clearance = float(np.abs(self.faces - position[2]).min())
        reach = max(np.hypot(*(points - position)[:, :2].T).max(initial=0), clearance)
        radial = self.substrate((0.0, 0.0)).rule.radial
        assert radial
        K, weights = radial(_DECAY_LENGTHS / clearance, 1.5 * reach)
        waves, weights = LayeredWaves(self.layers, K), 2 * self.layers.k0**2 * K * weights

        @functools.lru_cache(1)
        def bessel(distances: bytes) -> Array:
            return bessel_functions(np.outer(np.frombuffer(distances), K).ravel()).reshape(
                3, -1, len(K)
            )

        def field(z: Array, places: Array) -> Array:
            x, y = (places - position[:2]).T
            (J0, J1, J2), phi = bessel(np.hypot(x, y).tobytes()), np.arctan2(y, x)
            tensors = [waves.tensor(height, position[2]) for height in z.tolist()]
            xx, xz, zx, zz, yy = weights * np.swapaxes(tensors, 0, 1)
            mean, half = (xx + yy) / 2 @ J0.T, (yy - xx) / 2 @ J2.T
            cos, sin, up = np.cos(phi), np.sin(phi), moment[2]
            along, across = moment[0] * cos + moment[1] * sin, moment[1] * cos - moment[0] * sin
            outwards = (mean + half) * along + 1j * xz @ J1.T * up
            return _cartesian(
                outwards, (mean - half) * across, 1j * zx @ J1.T * along + zz @ J0.T * up, cos, sin
            )

        return by_height(points, self.faces, (clearance / 2, self.longest_step), field)

    def direct_amplitudes(self, theta: Array, phi: Array) -> Array:
        """Return p·E of any dipole for the waves of `LyingStack.from_afar`, with shape (p and s, waves)."""
        amplitudes = np.zeros((2, len(theta)), complex)
        for own, p in zip(amplitudes, (True, False) if self.dipole.size else (), strict=False):
            (x, y, z), moment = self.dipole
            waves = waves_from_afar(self.stack.multilayer, float(self.omega), theta, p)
            along, across, up = self.stack.multilayer.profiles(waves, np.array([z]))[:, :, 0].T
            phases = np.exp(1j * waves.K * (x * np.cos(phi) + y * np.sin(phi)))
            own[:] = _cartesian(along, across, up, np.cos(phi), np.sin(phi)) @ moment * phases
        return amplitudes


def _cartesian(along: Array, across: Array, up: Array, cos: Array, sin: Array) -> Array:
    """Return (x, y, z) along a last axis, from the components along and across a direction in the plane."""
    return np.stack([along * cos - across * sin, along * sin + across * cos, up], axis=-1)
