"""What a plane wave measures: powers over the incident irradiance, and those over the area πR²."""

from collections.abc import Iterator

from ..excitation.excitation import Excitation
from ..excitation.totals import Totals
from ..scene.scene import Scene
from ..units import BOHR_NM, Array
from .centroid import CENTROID
from .gap import GAP, gap_integrals, gap_shares
from .observable import LineIntegral, Observable, regions_scaled, scaled
from .observable_set import ObservableSet

_NM2 = BOHR_NM**2


class CrossSections(ObservableSet):
    main_column = "absorption_efficiency"
    has_lsp = True
    # Extinction is also the work of the incident field, but that is a small difference if little is lost.
    columns = (
        Observable(
            "absorption_nm2",
            "Absorption",
            "nm²",
            "The cross-section of the bodies, from the Joule integral.",
            lambda r: r.absorbed * _NM2,
        ),
        Observable(
            "absorption_efficiency",
            "Absorption efficiency",
            "",
            "That over πR², summed over the bodies. R is the greatest ρ of each, with its coatings.",
            lambda r: r.absorbed / r.area,
        ),
        Observable(
            "scattering_efficiency",
            "Scattering efficiency",
            "",
            "Scattering over the same area.",
            lambda r: scaled(r.scattered, 1 / r.area),
        ),
        Observable(
            "extinction_efficiency",
            "Extinction efficiency",
            "",
            "Extinction over the same area.",
            lambda r: scaled(r.lost, 1 / r.area),
        ),
        Observable(
            "scattering_nm2",
            "Scattering",
            "nm²",
            "Into all directions, from the far field.",
            lambda r: scaled(r.scattered, _NM2),
        ),
        Observable(
            "extinction_nm2",
            "Extinction",
            "nm²",
            "Absorption plus scattering. A substrate that absorbs or guides light leaves it out.",
            lambda r: scaled(r.lost, _NM2),
        ),
        Observable(
            "scattering_up_nm2",
            "Scattering upwards",
            "nm²",
            "With a substrate: away from it.",
            lambda r: scaled(r.up, _NM2),
        ),
        Observable(
            "scattering_down_nm2",
            "Scattering downwards",
            "nm²",
            "With a substrate: through it. Nothing arrives below an index with k > 0.001.",
            lambda r: scaled(r.down, _NM2),
        ),
        Observable(
            "scattering_collected_nm2",
            "Collected scattering",
            "nm²",
            "Upwards within `numerical_aperture`: the dark-field signal. It is taken behind any analyser.",
            lambda r: scaled(r.collected, _NM2),
            part_of="scattering_unanalyzed_nm2",
        ),
        Observable(
            "scattering_unanalyzed_nm2",
            "Collected scattering without the analyser",
            "nm²",
            "With `analyzer_deg`: all that the objective collects, in both polarisations.",
            lambda r: scaled(r.unanalysed, _NM2),
        ),
        Observable(
            "absorption_REGION_nm2",
            "Absorption in REGION",
            "nm²",
            "In each region, if there are several. For a local layer of a substrate that absorbs, it is "
            "the change that the bodies make in its absorption, and is no part of `absorption_nm2`.",
            lambda r: regions_scaled(r, _NM2),
        ),
        *CENTROID,
        *GAP,
    )

    def line_integrals(self, scene: Scene, excitation: Excitation) -> list[LineIntegral]:
        return gap_integrals(scene, excitation)

    def shares(self, part: Totals, total: Totals) -> Iterator[tuple[Array, Array]]:
        yield from super().shares(part, total)
        yield from gap_shares(part, total)
