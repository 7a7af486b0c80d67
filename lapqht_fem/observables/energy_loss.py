"""What an electron beam measures: the probabilities, per electron and eV, of a loss and of a photon."""

from ..excitation.totals import MEMBRANE_LOSS
from ..units import HARTREE_EV, Array
from .observable import Observable, Readings, regions_scaled, scaled
from .observable_set import ObservableSet

_PER_EV = 1 / HARTREE_EV


def _loss(readings: Readings) -> Array:
    """From the powers if they are all known. A membrane may absorb or guide more."""
    assert readings.reaction is not None
    return readings.reaction.imag if readings.lost is None else readings.lost


class EnergyLoss(ObservableSet):
    main_column = "loss_per_ev"
    reports_work = True
    columns = (
        Observable(
            "loss_per_ev",
            "Loss probability",
            "1/eV",
            "The electron energy-loss spectrum (EELS).",
            lambda r: _loss(r) * _PER_EV,
        ),
        Observable(
            "emission_per_ev",
            "Emission probability",
            "1/eV",
            "Cathodoluminescence, into all directions.",
            lambda r: scaled(r.scattered, _PER_EV),
        ),
        Observable(
            "emission_up_per_ev",
            "Emission upwards",
            "1/eV",
            "With a substrate: on the side where the electron leaves.",
            lambda r: scaled(r.up, _PER_EV),
        ),
        Observable(
            "emission_down_per_ev",
            "Emission downwards",
            "1/eV",
            "With a substrate: on the side that it comes from.",
            lambda r: scaled(r.down, _PER_EV),
        ),
        Observable(
            "membrane_loss_per_ev",
            "Loss to the bare membrane",
            "1/eV",
            "With a substrate: the loss that it would cause without the bodies. `loss_per_ev` includes it.",
            lambda r: (
                r.moments[MEMBRANE_LOSS].real * _PER_EV if MEMBRANE_LOSS in r.moments else None
            ),
        ),
        Observable(
            "absorption_REGION_per_ev",
            "Absorption in REGION",
            "1/eV",
            "What each region absorbs, if there are several.",
            lambda r: regions_scaled(r, _PER_EV),
        ),
    )
