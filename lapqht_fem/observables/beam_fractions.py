"""What a focused beam measures: the fractions of its power that a structure absorbs and scatters."""

from .observable import Observable
from .observable_set import ObservableSet


class BeamFractions(ObservableSet):
    main_column = "absorbed_fraction"
    has_lsp = True
    columns = (
        Observable(
            "absorbed_fraction",
            "Absorbed fraction",
            "",
            "Of the beam's power, by the bodies.",
            lambda r: r.absorbed,
        ),
        Observable(
            "scattered_fraction",
            "Scattered fraction",
            "",
            "Into all directions. The beam itself, and its interference with this light, are left out.",
            lambda r: r.scattered,
        ),
        Observable(
            "scattered_up_fraction",
            "Fraction scattered upwards",
            "",
            "With a substrate: away from it.",
            lambda r: r.up,
        ),
        Observable(
            "scattered_down_fraction",
            "Fraction scattered downwards",
            "",
            "With a substrate: through it.",
            lambda r: r.down,
        ),
        Observable(
            "scattered_collected_fraction",
            "Collected fraction",
            "",
            "Scattered upwards within `numerical_aperture`. It is taken behind any analyser.",
            lambda r: r.collected,
            part_of="scattered_unanalyzed_fraction",
        ),
        Observable(
            "scattered_unanalyzed_fraction",
            "Collected fraction without the analyser",
            "",
            "With `analyzer_deg`: all that the objective collects, in both polarisations.",
            lambda r: r.unanalysed,
        ),
        Observable(
            "absorbed_REGION_fraction",
            "Fraction absorbed in REGION",
            "",
            "In each region, if there are several, and the change in each absorbing layer.",
            lambda r: r.by_region,
        ),
    )
