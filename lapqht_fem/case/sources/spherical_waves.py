"""The source that a T-matrix is solved with. A case file cannot name it."""

from dataclasses import dataclass
from typing import ClassVar

from ...excitation.incident import IncidentField
from ...excitation.plane_wave import highest_multipole
from ...excitation.spherical_wave import SphericalWave
from ...keys.checks import integer
from ...keys.section import key
from ...observables.multipoles import Multipoles
from ...observables.observable_set import ObservableSet
from ...scene.scene import Scene
from ...scene.settings import MAX_MULTIPOLE
from .source import Extent, Source


@dataclass(frozen=True, kw_only=True)
class SphericalWaves(Source):
    kind: ClassVar[str] = "spherical-waves"
    observables: ClassVar[ObservableSet] = Multipoles()

    order: int | None = key(
        integer(1, MAX_MULTIPOLE), doc="The last l, or None for as many as matter."
    )

    @property
    def incident_fields(self) -> dict[IncidentField, float]:
        return _waves(self.order or 1, 1.0)

    def fields_in(self, scene: Scene, extent: Extent) -> dict[IncidentField, float]:
        phase = extent() * float(scene.wavenumber(scene.frequencies.band[1]))
        return _waves(self.order or min(max(highest_multipole(phase), 3), MAX_MULTIPOLE), extent())


def _waves(order: int, radius: float) -> dict[IncidentField, float]:
    """By l, and then electric before magnetic."""
    return {
        SphericalWave(l, electric, radius): 1.0
        for l in range(1, order + 1)
        for electric in (True, False)
    }
