"""What a condenser and a focused beam share: a lens on the axis, above or below the structure."""

from dataclasses import dataclass

import numpy as np

from ...excitation.plane_wave import Incidence
from ...excitation.pupil import Pupil, incidence_on
from ...keys.checks import number
from ...keys.section import key
from ...scene.scene import Scene
from ...units import LIGHT_SPEED
from .source import Arrow, Source, analyzer_key, aperture_key, side_key


@dataclass(frozen=True, kw_only=True)
class Lens(Source):
    illumination_na: float = key(
        number(0.001, 10),
        doc="The numerical aperture n sin θ of the lens, in the medium that the light comes from.",
        unset="required",
    )
    side: str | None = side_key()
    numerical_aperture: float | None = aperture_key()
    analyzer_deg: float | None = analyzer_key()

    def check(self) -> None:
        self.require("illumination_na")

    def check_substrate(self, present: bool) -> None:
        super().check_substrate(present)
        if not present:
            self.refuse(["side"], "needs a [substrate]: without one, the light comes from above")

    def check_incidence(self, index: float) -> None:
        if self.illumination_na > index * (1 + 1e-12):
            raise self.error(
                f"illumination_na cannot exceed {index:.4g}, the index of the medium that the "
                "light comes from"
            )

    @property
    def pupil(self) -> Pupil:
        return Pupil(0.0, self.illumination_na, self.side == "below")

    def incidence_in(self, scene: Scene) -> Incidence:
        """At the top of the band, where the structure is largest beside the wavelength."""
        omega = scene.frequencies.band[1]
        if scene.stack:
            return incidence_on(scene.stack, omega, self.pupil.from_below)
        k = float(scene.wavenumber(omega))
        return Incidence(k, k * LIGHT_SPEED / omega)

    @staticmethod
    def suited(pupil: Pupil, scene: Scene) -> Pupil:
        """With enough points for the scene's substrate, if it has one."""
        if not scene.stack:
            return pupil
        return pupil.resolving(scene.stack, scene.frequencies.every, scene.heights)

    def rays(self, size: float, focus: complex = 0j) -> list[Arrow]:
        """The outermost on either side. The index is not known here, so their angle is a sketch."""
        angle = self.pupil.edges(max(1.0, 1.1 * self.illumination_na))[1]
        travels = (1j if self.pupil.from_below else -1j) * np.exp([1j * angle, -1j * angle])
        return [Arrow("k", focus - 1.5 * size * travel, travel) for travel in travels.tolist()]
