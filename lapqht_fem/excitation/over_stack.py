"""An excitation over a substrate. The solver is left with what the bodies add to the bare stack's field."""

import functools

import numpy as np

from ..geometry.sectors import Sector
from ..scene.scene import Scene
from ..scene.settings import Accuracy
from ..units import LIGHT_SPEED, Array
from .dipole import DipoleField
from .environment import Environment
from .excitation import Excitation
from .exit_pupil import DIRECT_POLARISATION, DIRECT_POWER, ExitPupil
from .incident import IncidentField
from .reactive_ratio import dipole_load_tolerance
from .stack_detectors import Directions, StackDetectors
from .stack_dipoles import DipolesOverStack, ReferenceMedium
from .stack_light import PlaneWavesOverStack
from .totals import REACTION, SCATTERED
from .waves import Detectors, Waves


class OverStack(Environment):
    def __init__(
        self,
        scene: Scene,
        excitation: Excitation,
        body_points: Array,
        aperture: float | None,
        drives: Waves | None = None,
        source_radius: float = 0.0,
        analysed: bool = False,
    ) -> None:
        """`body_points` are the nodes of all bodies, as ρ + iz. `aperture` is that of an objective.

        A source that is neither light nor dipoles brings its `drives`, and says how far out it radiates.
        `analysed` says whether an analyser lies behind the objective.
        """
        super().__init__(scene, excitation)
        assert scene.stack
        self.stack, self._aperture = scene.stack, aperture
        places = np.concatenate([body_points, scene.refinement.positions])
        self.bounding_radius = max(float(np.abs(places - 1j * self.stack.top).max()), source_radius)
        self.directions = Directions.for_totals(
            self.stack, self.bounding_radius, aperture, scene.heights
        )
        self.channels = StackDetectors(self.directions, "ps", aperture).channels
        if aperture and analysed:
            self.exit_pupil = ExitPupil(self.directions, aperture, scene.frequencies.every)
        if drives:
            self.drives = drives
        elif dipoles := [field for field in excitation.fields if isinstance(field, DipoleField)]:
            self.drives = DipolesOverStack(dipoles, self.stack)
        else:
            self.drives = PlaneWavesOverStack(excitation.fields, self.stack)

    def detectors(self, sector: Sector) -> Detectors:
        return StackDetectors(self.directions, sector.polarizations, self._aperture)

    def incident_index(self, omegas: Array) -> Array:
        above = not self.excitation.fields[0].from_below
        return np.array([self.stack.multilayer.index(omega, above) for omega in omegas.tolist()])

    def load_tolerances(self, accuracy: Accuracy) -> tuple[float, float]:
        """A dipole's rate is the small imaginary part of its reaction, which magnifies errors."""
        drives, detectors = super().load_tolerances(accuracy)
        if self.radiating:
            return min(drives, self._dipole_tolerance), detectors
        # Waves over a stack are dear to assemble, and so get a larger share of the tolerance.
        return 4 * drives, 4 * detectors

    @functools.cached_property
    def _dipole_tolerance(self) -> float:
        return dipole_load_tolerance(self.scene)

    def known_totals(self, field: IncidentField, omegas: Array) -> dict[str, Array]:
        """A dipole's own radiation and that of its image, less what it gives in the background."""
        if not isinstance(field, DipoleField):
            return {}
        detectors = StackDetectors(self.directions, "ps", self._aperture)
        radiated = np.array([self._radiated(field, detectors, w) for w in omegas.tolist()])
        totals = dict(zip(self.channels, radiated.T, strict=True))
        totals[SCATTERED] = totals[SCATTERED] - 1
        if self.exit_pupil:
            light = self.exit_pupil.dipole_light(field, omegas)
            totals[DIRECT_POWER], totals[DIRECT_POLARISATION] = light
        return totals | {REACTION: np.array([self._reaction(field, w) for w in omegas.tolist()])}

    def _radiated(self, dipole: DipoleField, detectors: StackDetectors, omega: float) -> Array:
        """Into each channel, by reciprocity, from the bare stack's field at the dipole."""
        moment, height = dipole.direction, np.array([dipole.position[1]])
        # Averaged over the azimuth, the two components along the layers count alike.
        squares = np.array([moment[:2] @ moment[:2] / 2] * 2 + [moment[2] ** 2])
        rows = detectors.profiles(omega, np.arange(detectors.count(omega)), height)[1]
        counted = detectors.weights(np.array([omega]))[0] @ np.abs(rows[:, :3, 0]) ** 2 @ squares
        return np.asarray(3 / (4 * self.stack.multilayer.index(omega, True)) * counted)

    def _reaction(self, dipole: DipoleField, omega: float) -> complex:
        """That of its image, and of lying in another medium than the background."""
        index = self.stack.multilayer.index(omega, True)
        medium = ReferenceMedium.of(dipole, self.stack, omega)
        here, k = np.array([[dipole.position[0], 0, dipole.position[1]]]), medium.wavenumber(omega)
        returned = sum(
            sign * image.cartesian(k, medium.permittivity, here)[0] @ dipole.direction
            for sign, image in medium.images(dipole)
        )
        from_image = 1.5 * returned / (index * (omega / LIGHT_SPEED) ** 3)
        return complex(from_image + 1j * (medium.own_rate(dipole) / index - 1))
