"""Dipoles and electrons beside a lying body.

The field of such an emitter has two parts. Its *direct* field in the uniform background is singular, and
is a load of its own in each sector. What the substrate adds to that rises from the substrate as plane
waves, and is expanded in the cylindrical waves about the body's axis.
"""

import functools
import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..geometry.sectors import parities
from ..planar.fresnel import LocalLayers
from ..planar.green import LayeredWaves
from ..planar.multilayer import MultilayerWaves
from ..planar.sommerfeld import dipole_rates
from ..planar.transition import CrossingSource, along_path
from ..units import LIGHT_SPEED, Array
from .bulk_loss import form_factor
from .cylindrical_waves import Amounts
from .electron import ElectronField
from .in_host import HostDielectric
from .lying_detectors import LyingDetectors
from .lying_sources import DirectFields, LyingSources, Symmetry
from .lying_stack import LyingStack, waves_from_afar
from .through_membrane import formation_length, membrane_loss, path_polarisation
from .totals import ABSORBED, MEMBRANE_LOSS, REACTION, SCATTERED, absorbed_in


class Emitter(NamedTuple):
    """A dipole or an electron in the frame of the substrate."""

    point: Array
    """The position (x, y, z) in bohr. An electron's is where its path crosses the substrate's top."""
    moment: Array
    """The Cartesian unit vector of its moment, or of its velocity."""


class LyingEmitters(LyingSources):
    """A set of dipoles or of electrons, each of which gives one incident field."""

    def __init__(
        self,
        substrate: LyingStack,
        emitters: Sequence[Emitter],
        direct: DirectFields,
        weights: Array,
        extent: float,
        aperture: float | None,
    ) -> None:
        """Collect the `emitters`, whose fields without the substrate are `direct`.

        `weights`, of shape (sources, emitters), says which emitter each source is. `extent` is the greater
        of the body's radius and half its length, in bohr. `aperture` is that of any objective.
        """
        self._points, self._moments = (np.array(own) for own in zip(*emitters, strict=True))
        extent = max(extent, float(np.linalg.norm(self._points, axis=1).max()))
        super().__init__(substrate, weights, extent, aperture)
        self.direct, self._factors, self._scene = direct, direct.factors, direct.environment.scene
        self._scale = functools.lru_cache(1000)(self._unit_scale)
        self._fields = direct.environment.excitation.fields

    def _alike(self, keys: Sequence[Hashable]) -> Iterator[Array]:
        """Yield the indices of the emitters that have each distinct key."""
        for key in dict.fromkeys(keys):
            yield np.flatnonzero([own == key for own in keys])

    def _groups(self) -> Iterator[Array]:
        """Yield the indices of emitters whose fields differ only by a shift along the substrate."""
        raise NotImplementedError

    def _added(self, omega: float, index: int, returning: bool) -> Array:
        """Return the plane-wave spectrum of the E that the substrate adds, with shape (3, k_x, k_y).

        With `returning`, an electron moves the opposite way.
        """
        raise NotImplementedError

    def _seen(self, waves: MultilayerWaves, index: int) -> Array:
        """Return the E of some plane waves at a dipole's height, or its integral along an electron's path.

        The waves travel at the azimuth 0, and the shape is (3, waves).
        """
        raise NotImplementedError

    def normalisation(self, omega: float) -> Array:
        return np.full(self.count, self._scale(omega))

    def _unit_scale(self, omega: float) -> float:
        """Return the factor with which the powers of a field come out in its `power_unit`."""
        k0, index = np.array([omega / LIGHT_SPEED]), self._scene.background.index(np.array([omega]))
        return float((index * self._fields[0].power_unit(k0, index))[0] ** -0.5)

    def incident(self, omega: float, returning: bool = False) -> Amounts:
        waves, last = self.substrate.waves, self.substrate.last
        values = np.empty((2, 2, last + 1, 2, waves.nodes.stop, self.count), complex)
        for own in self._groups():
            field = self._added(omega, own[0], returning) * self._scale(omega)
            values[..., own] = self.substrate.rising(omega, field, *self._points[own, :2].T)
        return Amounts(values, waves.nodes)

    def combinations(self, omegas: Array, mirror: bool, least: float) -> dict[Symmetry, Array]:
        """Return, for each symmetry, the columns of the unit matrix that select the emitters which drive
        it.

        An emitter in the plane x = 0 or y = 0 may drive only some symmetries.
        """
        (x, y, _), found = self._points.T[:, :, None] != 0, {}
        for parity, family in itertools.product(parities(mirror), range(2)):
            by_x = x | (np.array([-1, 1, 1]) * parity >= 0)
            by_y = y | (np.array([0, 1, 0]) == family)
            if (drives := (by_x & by_y & (self._moments != 0)).any(axis=1)).any():
                found[Symmetry(family, parity)] = np.eye(self.count)[:, drives]
        return found

    def pooling(self, combinations: Array) -> Array:
        return combinations.T

    def direct_light(self, omega: float, detectors: LyingDetectors) -> dict[tuple[int, int], Array]:
        """Return the far field of the emitters without the body, by family and parity.

        By reciprocity it follows from the detectors' waves at the four points (±x, ±y, z).
        """
        theta, which = np.unique(detectors.theta, return_inverse=True)
        multilayer, phi = self.substrate.stack.multilayer, detectors.phi
        waves = [waves_from_afar(multilayer, omega, theta, p) for p in (True, False)]
        (cos, sin), K = (np.cos(phi), np.sin(phi)), waves[0].K[which]
        fields = np.empty((self.count, 2, 3, len(phi)), complex)
        for own in self._groups():
            along, across, up = np.stack([self._seen(one, own[0])[:, which] for one in waves], 1)
            p, s = np.stack([along * cos - across * sin, along * sin + across * cos, up], 1)
            fields[own] = detectors.in_pupil(p, s) * self._scale(omega)
        found = dict.fromkeys(itertools.product((0, 1), (1, -1)), np.zeros(()))
        for x, y in itertools.product((1, -1), repeat=2):
            phases = np.exp(1j * (self._points[:, :2] * [x, y]) @ (K * np.array([cos, sin])))
            image = np.einsum("ec,epcd,ed->pde", self._moments * [x, y, 1], fields, phases) / 4
            for family, parity in found:
                sign = (x if parity < 0 else 1) * (y if family else 1)
                found[family, parity] = found[family, parity] + sign * image
        return found


def _on_whole_plane(substrate: LyingStack) -> tuple[Array, Array, Array]:
    """Return K on one quadrant of `LyingStack.whole_plane`, and k_x/K and k_y/K on the whole of it."""
    kx, ky = substrate.whole_plane
    K = np.sqrt(kx**2 + ky**2)
    return K[: len(K) // 2, : K.shape[1] // 2], kx / K, ky / K


class LyingDipoles(LyingEmitters):
    """Point dipoles above the substrate or within it, or one dipole within a dielectric of the body."""

    host: HostDielectric | None = None
    """The part of the body that holds the dipole, if any."""

    @property
    def heights(self) -> list[float]:  # type: ignore[override]
        """The heights of the body's axis and of the dipoles."""
        return np.union1d(self._points[:, 2], [0]).tolist()

    def _groups(self) -> Iterator[Array]:
        return self._alike([*map(tuple, np.column_stack([self._points[:, 2], self._moments]))])

    def _strength(self, omega: float) -> float:
        """Return the factor on the moment of a dipole within the body, and 1 for any other dipole.

        Such a dipole is spread over a small sphere, which meets a wave of the background differently.
        """
        if not self.host:
            return 1.0
        return self.host.spread(omega).moment_in(float(self._scene.wavenumber(omega)))

    def _added(self, omega: float, index: int, returning: bool) -> Array:
        (K, cos, sin), z = _on_whole_plane(self.substrate), float(self._points[index, 2])
        layers = LocalLayers.of(self.substrate.stack.slabs, np.array([omega]))
        tensor = np.array(LayeredWaves(layers, K.ravel()).tensor(0.0, z))
        if z < self.substrate.stack.top:
            uniform = np.broadcast_to(layers.permittivities[-1], layers.permittivities.shape)
            free = replace(layers, permittivities=uniform, axial_permittivities=uniform)
            tensor -= self._factors[index] * np.array(LayeredWaves(free, K.ravel()).tensor(0.0, z))
        tensor *= 4 * np.pi * layers.k0**2 * self._strength(omega)
        xx, xz, zx, zz, yy = np.tile(tensor.reshape(5, *K.shape), (2, 2))
        x, y, up = self._moments[index]
        along, across = x * cos + y * sin, y * cos - x * sin
        outwards, around = xx * along + xz * up, yy * across
        return np.array(
            [outwards * cos - around * sin, outwards * sin + around * cos, zx * along + zz * up]
        )

    def _seen(self, waves: MultilayerWaves, index: int) -> Array:
        profiles = self.substrate.stack.multilayer.profiles(waves, self._points[index, 2:])
        return np.asarray(profiles[:, :, 0].T * self._strength(waves.omega))

    def known_totals(self, omegas: Array) -> dict[str, Array]:
        """Return the terms that need no solve, relative to a dipole's power in the uniform background.

        `REACTION` comes from the field that the bare substrate returns to the dipole. `SCATTERED` is −1,
        because the far field includes the dipole's own radiation and the total must not.
        """
        reaction = np.empty((len(omegas), self.count), complex)
        strengths = np.array([self._strength(omega) for omega in omegas.tolist()])
        for own in self._groups():
            z, vertical = self._points[own[0], 2], self._moments[own[0], 2] ** 2
            rates = dipole_rates(self.substrate.stack.slabs, omegas, z, vertical, 0.0)
            reaction[:, own] = (strengths**2 * rates.reaction)[:, None]
        # For a dipole within the body, the solution's reaction includes the unit rate, which is taken off.
        return {REACTION: reaction - 1j * bool(self.host), SCATTERED: -np.ones(reaction.shape)}


class LyingElectrons(LyingEmitters):
    """Electrons of one speed that come up through a membrane."""

    known_names = (MEMBRANE_LOSS,)

    @property
    def _electrons(self) -> Sequence[ElectronField]:
        return cast(Sequence[ElectronField], self._fields)

    def detectors(self, omega: float) -> LyingDetectors:
        extent = self._extent + formation_length(self._electrons[0], self._scene)
        return LyingDetectors.of(self.substrate, omega, extent, None, self.heights)

    def _groups(self) -> Iterator[Array]:
        return self._alike([electron.radius for electron in self._electrons])

    def _added(self, omega: float, index: int, returning: bool) -> Array:
        (K, cos, sin), electron = _on_whole_plane(self.substrate), self._electrons[index]
        slabs, direction = self.substrate.stack.slabs, -1 if returning else 1
        source = CrossingSource(slabs, omega, direction * omega / electron.speed, K.ravel())
        rows = source.added_field(len(slabs) - 1, np.zeros(1)).reshape(2, *K.shape)
        rows *= direction * path_polarisation(omega)
        outwards, up = np.tile(
            rows * form_factor(K * electron.radius) if electron.radius else rows, (2, 2)
        )
        return np.array([outwards * cos, outwards * sin, up])

    def _seen(self, waves: MultilayerWaves, index: int) -> Array:
        q = waves.omega / self._electrons[index].speed
        along = along_path(self.substrate.stack.slabs, waves, q) * path_polarisation(waves.omega)
        return np.outer([0, 0, waves.p], along)

    def known_totals(self, omegas: Array) -> dict[str, Array]:
        """Return the loss to the bare membrane, and the body's loss at wavenumbers too high for a mesh."""
        slabs, shape = self.substrate.stack.slabs, (len(omegas), self.count)
        found = {name: np.zeros(shape) for name in (MEMBRANE_LOSS, ABSORBED)}
        for own in self._alike([electron.collection_angle for electron in self._electrons]):
            losses = [membrane_loss(slabs, self._electrons[own[0]], w) for w in omegas.tolist()]
            found[MEMBRANE_LOSS][:, own] = np.array(losses)[:, None]
        for index, electron in enumerate(self._electrons):
            for region, loss in electron.subgrid_loss(self._scene.interiors, omegas).items():
                found.setdefault(absorbed_in(region), np.zeros(shape))[:, index] += loss
                found[ABSORBED][:, index] += loss
        return found | {REACTION: 1j * (found[MEMBRANE_LOSS] + found[ABSORBED])}
