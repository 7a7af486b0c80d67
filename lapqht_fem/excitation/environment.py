"""An excitation in its surroundings: what it drives the solver with, and how its light is counted."""

import functools

import numpy as np

from ..geometry.sectors import Sector
from ..numerics.thinned_sampling import thinned_sampling
from ..scene.scene import Scene
from ..scene.settings import Accuracy
from ..units import Array
from .excitation import Excitation
from .exit_pupil import ExitPupil
from .incident import IncidentField
from .waves import Detectors, QuadraturePoints, Waves


class Environment:
    """One subclass is for a uniform background, one for a substrate, and one for a dipole in a body."""

    drives: Waves
    """One member for each field of the excitation."""
    bounding_radius: float
    """Of all that radiates, about the origin or the top of the substrate."""
    channels: tuple[str, ...]
    """Those of its detectors."""
    known_names: tuple[str, ...] = ()
    """Further totals, which only `known_totals` gives."""
    reaction_waves: Waves | None = None
    """For each field, the one that reads its reaction, unless its own load does."""
    exit_pupil: ExitPupil | None = None
    """What records the polarisation of the collected light, if there is an analyser."""

    def __init__(self, scene: Scene, excitation: Excitation) -> None:
        self.scene, self.excitation = scene, excitation
        self.radiating = [field for field in excitation.fields if field.radiates]
        """The fields whose direct light reaches the detectors, where it meets the scattered light."""

    def detectors(self, sector: Sector) -> Detectors:
        raise NotImplementedError

    def direct_amplitudes(self, sector: Sector, detectors: Detectors, omegas: Array) -> Array:
        """The far fields over k₀² of those that are `radiating`: (frequencies, fields, most detectors)."""
        returning = functools.partial(detectors.at, sector, omegas)
        return np.stack([field.own_amplitude(sector, returning) for field in self.radiating], 1)

    def incident_index(self, omegas: Array) -> Array:
        """That of the medium in which the irradiance is taken."""
        return self.scene.background.index(omegas)

    def incident_harmonics(self, sector: Sector, omegas: Array, rho: Array, z: Array) -> Array:
        """Return one harmonic of each field's E without the bodies, at some points.

        The shape is (frequencies, fields, ρ φ z, points).
        """
        at, members = QuadraturePoints("matter", rho, z), np.arange(len(self.excitation.fields))

        def field(omega: float) -> tuple[Array, float]:
            return self.drives.bare_fields(sector, at, omega, members), 0.0

        def distance(guess: Array, true: Array) -> float:
            return float(np.linalg.norm(guess - true) / (np.linalg.norm(true) + 1e-300))

        # Over a substrate with electron fluids, each frequency costs a solve across its layers.
        tolerance = self.scene.accuracy.load_tolerance
        fields = thinned_sampling(
            omegas.tolist(), field, lambda _: len(members), distance, tolerance
        )
        return np.array([values for values, _ in fields])

    def known_totals(self, field: IncidentField, omegas: Array) -> dict[str, Array]:
        """What one field adds to the `Totals` apart from the solution, by their names."""
        return {}

    def load_tolerances(self, accuracy: Accuracy) -> tuple[float, float]:
        """The relative errors allowed in the loads of the drives, and in those of the detectors."""
        usual = accuracy.load_tolerance
        # A dipole may leave a far field that is a small difference of large parts.
        return (usual / 10,) * 2 if self.scene.refinement.positions else (usual, usual)

    def prepare_for_storage(
        self, sector: Sector, omega: float, points: Array, field: Array, polarisation: Array
    ) -> None:
        """Changes, in place, a solution's values from what was solved for into what is stored.

        `points` has the shape (ρ and z, cells, points), and the values (cells, components, points).
        """
