"""[source] kind = "condenser"."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...excitation.condenser import condenser_waves
from ...excitation.incident import IncidentField
from ...excitation.plane_wave import Incidence, highest_multipole
from ...excitation.pupil import Pupil
from ...keys.checks import number
from ...keys.descriptions import with_keys_documented
from ...keys.section import key
from ...observables.cross_sections import CrossSections
from ...observables.observable_set import ObservableSet
from ...scene.scene import Scene
from .lens import Lens
from .source import Arrow, Extent


@with_keys_documented
@dataclass(frozen=True, kw_only=True)
class Condenser(Lens):
    """The lamp of a bright- or dark-field microscope: incoherent plane waves from a cone or a ring.

    The spectrum holds the mean of their cross-sections over the solid angle. The light is
    unpolarised, unless `polarizer_deg` is set.

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.Condenser(illumination_na=0.95, inner_na=0.8)  # dark field
        Condenser(illumination_na=0.95, inner_na=0.8)
    """

    kind: ClassVar[str] = "condenser"
    observables: ClassVar[ObservableSet] = CrossSections()
    scan_keys: ClassVar[tuple[str, ...]] = ("illumination_na", "inner_na")

    inner_na: float | None = key(
        number(0, 10),
        doc="The numerical aperture of the stop that makes a dark field.",
        unset="0, for a bright field",
    )
    polarizer_deg: float | None = key(
        number(-360, 360),
        doc="The angle from x towards y of a linear polariser before the condenser. Cross-sections "
        "are relative to the light that passes it.",
        unset="unpolarised light",
    )

    def check(self) -> None:
        super().check()
        if (self.inner_na or 0) >= self.illumination_na:
            raise self.error(
                "inner_na must be less than illumination_na. For a thin ring, use a plane wave with "
                'polarization = "unpolarized"'
            )

    @property
    def from_all_azimuths(self) -> bool:
        return True

    @property
    def pupil(self) -> Pupil:
        return replace(super().pupil, inner=self.inner_na or 0.0)

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        """As for a point in a medium that admits the whole pupil. `fields_in` knows the real one."""
        return condenser_waves(self.pupil, Incidence(0.0, max(1.0, self.illumination_na)))

    def fields_in(self, scene: Scene, extent: Extent) -> dict[IncidentField, float]:
        incidence = self.incidence_in(scene)
        return condenser_waves(self.suited(self.pupil_for(incidence, extent()), scene), incidence)

    def pupil_for(self, incidence: Incidence, extent: float) -> Pupil:
        """Return its pupil with enough angles for a structure that fills a ball of this radius."""
        # Over half of the sphere, a power varies as fast as its multipoles do. Over less, it is slower.
        spread = np.ptp(self.pupil.edges(incidence.index)) / (np.pi / 2)
        order = highest_multipole(incidence.k * extent * spread) - 1
        return replace(self.pupil, order=max(order, 2))

    def arrows(self, size: float) -> list[Arrow]:
        return self.rays(size)
