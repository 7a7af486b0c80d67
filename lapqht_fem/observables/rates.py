"""What a dipole measures: its rates of decay, over its rate Γ₀ in the bare background.

    Γ/Γ₀ = 1 + Im R,        Δω/Γ₀ = −Re R/2,        R = 3 p·E/(2 n k₀³)

E is the field that returns to the dipole. See Novotny and Hecht, Principles of Nano-Optics, ch. 8.
"""

from collections.abc import Iterator

import numpy as np

from ..excitation.totals import DOWN, REACTION, Totals
from ..units import Array
from .observable import Observable, Readings, scaled
from .observable_set import ObservableSet


def _radiative(readings: Readings) -> Array:
    assert readings.scattered is not None
    return 1 + readings.scattered


def _reaction(readings: Readings) -> Array:
    assert readings.reaction is not None
    return readings.reaction


def _total(readings: Readings) -> Array:
    """From the powers if they are all known: Im R is a small part of R near a surface."""
    if readings.complete:
        return _radiative(readings) + readings.absorbed
    return 1 + _reaction(readings).imag


class Rates(ObservableSet):
    main_column = "total_rate"
    bare_power = 1.0
    reports_work = True
    columns = (
        Observable(
            "total_rate", "Decay rate", "Γ₀", "By all channels: the Purcell factor.", _total
        ),
        Observable("radiative_rate", "Radiative rate", "Γ₀", "Into the far field.", _radiative),
        Observable(
            "quantum_yield",
            "Quantum yield",
            "",
            "Their ratio, for an emitter with no loss of its own.",
            lambda r: _radiative(r) / _total(r),
        ),
        Observable(
            "frequency_shift",
            "Frequency shift",
            "Γ₀",
            "The shift of the emitter's frequency by the field that the structure sends back. It is "
            "only the classical part of the Lamb shift.",
            lambda r: -_reaction(r).real / 2,
        ),
        Observable(
            "radiative_up_rate",
            "Rate upwards",
            "Γ₀",
            "With a substrate: radiated away from it.",
            lambda r: scaled(r.up, 1, offset=1),
        ),
        Observable(
            "radiative_down_rate",
            "Rate downwards",
            "Γ₀",
            "With a substrate: radiated through it.",
            lambda r: r.down,
        ),
        Observable(
            "radiative_collected_rate",
            "Collected rate",
            "Γ₀",
            "Radiated upwards within `numerical_aperture`. It is taken behind any analyser.",
            lambda r: r.collected,
            part_of="radiative_unanalyzed_rate",
        ),
        Observable(
            "radiative_unanalyzed_rate",
            "Collected rate without the analyser",
            "Γ₀",
            "With `analyzer_deg`: all that the objective collects, in both polarisations.",
            lambda r: r.unanalysed,
        ),
        Observable(
            "absorption_rate",
            "Rate into the bodies",
            "Γ₀",
            "With a substrate: what the bodies absorb.",
            lambda r: None if r.down is None else r.absorbed,
        ),
        Observable(
            "substrate_rate",
            "Rate into the substrate",
            "Γ₀",
            "With a substrate: what it absorbs or guides.",
            lambda r: None if r.down is None else _total(r) - _radiative(r) - r.absorbed,
            # It is a difference of the others.
            least_share=1e-3,
        ),
        Observable(
            "absorption_REGION_rate",
            "Rate into REGION",
            "Γ₀",
            "What each region absorbs, if there are several.",
            lambda r: r.by_region,
        ),
    )

    def _reaction_shares(
        self, part: Totals, total: Totals, lost: Array
    ) -> Iterator[tuple[Array, Array]]:
        """The whole reaction is reported. Over a substrate, its imaginary part is the total rate."""
        yield np.abs(part[REACTION]), lost + np.abs(total[REACTION])
        if DOWN in total:
            yield from super()._reaction_shares(part, total, lost)
