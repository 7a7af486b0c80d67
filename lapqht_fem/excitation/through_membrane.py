"""An electron that crosses a substrate. The solver is left with what the bodies add to its field there.

By reciprocity, the work that their field does on the electron is the overlap of their polarisation
with the field of an electron that runs the other way. The bare membrane's loss and light are known.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..geometry.sectors import Sector
from ..numerics.arrays import padded
from ..numerics.jacobi_anger import jacobi_anger
from ..numerics.quadrature import gauss_panels
from ..planar.fresnel import LocalLayers
from ..planar.slabs import Slab
from ..planar.transition import CrossingSource, along_path, wavenumber_panels
from ..scene.scene import Scene
from ..scene.settings import Accuracy
from ..units import LIGHT_SPEED, Array
from .bulk_loss import collected_momentum
from .electron import ElectronField
from .excitation import Excitation
from .incident import IncidentField
from .membrane_field import MembraneField
from .over_stack import OverStack
from .stack_detectors import StackDetectors
from .stack_waves import KEPT_FREQUENCIES
from .totals import MEMBRANE_LOSS, REACTION
from .waves import Detectors, QuadraturePoints, Waves

_FINER_LOADS = 0.01
"""The loss is the small imaginary part of the reaction, which magnifies the errors of the loads."""


def path_polarisation(omega: Array | float) -> Array:
    """P = iJ/ω of the electron, per unit length, without its phase along the path."""
    return np.asarray(-1j / omega)


def membrane_loss(slabs: Sequence[Slab], electron: ElectronField, omega: float) -> float:
    """Return the probability per hartree that the bare layers take the energy ω from an electron."""
    last = collected_momentum(electron.trajectory, electron.collection_angle)
    K, steps = gauss_panels(wavenumber_panels(slabs, np.array([omega]), last, 0.0), 8)
    reaction = (K * steps) @ CrossingSource(slabs, omega, omega / electron.speed, K).reaction()
    return float(reaction.imag / (2 * np.pi**2 * omega**2))


def formation_length(electron: ElectronField, scene: Scene) -> float:
    """Return the least length over which an electron's light forms, as it falls a radian behind it."""
    top = scene.frequencies.band[1]
    return 1 / (top / electron.speed - float(scene.wavenumber(top)))


class _Beam(Waves):
    def __init__(
        self,
        electrons: Sequence[ElectronField],
        scene: Scene,
        added: MembraneField,
        returning: bool,
    ) -> None:
        self._electrons, self._scene, self._added, self._returning = (
            electrons,
            scene,
            added,
            returning,
        )
        assert scene.stack
        permittivities = LocalLayers.of(
            scene.stack.slabs, scene.frequencies.every
        ).principal_permittivities
        self.smooth = bool((permittivities == permittivities[:, :1]).all())

    def count(self, omega: float) -> int:
        return len(self._electrons)

    def loads(self, sector: Sector, at: QuadraturePoints, omega: float, members: Array) -> Array:
        k, permittivity = float(self._scene.wavenumber(omega)), self._scene.background.at(omega)
        loads = np.zeros((len(members), 4, len(at.z)), complex)
        for load, member in zip(loads, members.tolist(), strict=True):
            if sector in (electron := self._electrons[member]).sectors(sector.m, False):
                direct = electron.harmonic(sector, k, permittivity, at.rho, at.z, at.has_divergence)
                direction = -1 if self._returning else 1
                added = self._added.harmonic(sector.m, member, omega, direction, at.rho, at.z)
                load[:] = direct.conj() if self._returning else direct
                load[:3] += direction * path_polarisation(omega) * added
        return loads


class ThroughMembrane(OverStack):
    known_names = (MEMBRANE_LOSS,)

    def __init__(self, scene: Scene, excitation: Excitation, body_points: Array) -> None:
        self._electrons = [field for field in excitation.fields if isinstance(field, ElectronField)]
        paths = [electron.trajectory for electron in self._electrons]
        self._slowness = paths[0].slowness
        added = MembraneField(paths, scene, body_points)
        drives, self.reaction_waves = (
            _Beam(self._electrons, scene, added, back) for back in (False, True)
        )
        formation = formation_length(self._electrons[0], scene)
        farthest = max(path.place.real for path in paths) + formation
        super().__init__(scene, excitation, body_points, None, drives, farthest)
        self.radiating = list(self._electrons)
        self._transition = functools.lru_cache(KEPT_FREQUENCIES)(self._transition_amplitudes)
        self._bare = functools.lru_cache(KEPT_FREQUENCIES)(self._bare_totals)

    def load_tolerances(self, accuracy: Accuracy) -> tuple[float, float]:
        return _FINER_LOADS * accuracy.load_tolerance / 10, accuracy.load_tolerance

    def _transition_amplitudes(self, omega: float) -> tuple[Array, Array]:
        """K of each p detector, and the far field over k₀² that it gets from a path on the axis."""
        waves = self.directions.solve(omega, True)
        overlaps = along_path(self.stack.slabs, waves, omega * self._slowness)
        return waves.K, path_polarisation(omega) * overlaps

    def direct_amplitudes(self, sector: Sector, detectors: Detectors, omegas: Array) -> Array:
        places, rows = np.array([electron.place.real for electron in self._electrons]), []
        for omega in omegas.tolist():
            K, amplitudes = self._transition(omega)
            harmonic = jacobi_anger(sector.m, np.outer(places, K), [0, 0, amplitudes])[2]
            # The s detectors, which come last, see none of it.
            rows.append(np.pad(harmonic, [(0, 0), (0, detectors.count(omega) - len(K))]))
        return padded(rows, axis=1)

    def _bare_totals(self, omega: float) -> list[float]:
        """The light in each channel, and then the loss, of the membrane alone."""
        electron, omegas, slabs = self._electrons[0], np.array([omega]), self.stack.slabs
        weights = StackDetectors(self.directions, "p", None).weights(omegas)[0]
        k0, index = omegas / LIGHT_SPEED, self.incident_index(omegas)
        light = 2 * np.pi * k0**4 * (weights @ np.abs(self._transition(omega)[1]) ** 2)
        light /= index * electron.power_unit(k0, index)
        return [*light, membrane_loss(slabs, electron, omega)]

    def known_totals(self, field: IncidentField, omegas: Array) -> dict[str, Array]:
        *light, loss = np.transpose([self._bare(omega) for omega in omegas.tolist()])
        return dict(zip(self.channels, light, strict=True)) | {
            REACTION: 1j * loss,
            MEMBRANE_LOSS: loss,
        }
