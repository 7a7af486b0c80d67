"""What an electron beam measures: the probabilities, per electron and eV, of a loss and of a photon."""

from ..units import HARTREE_EV
from .observable import Observable, regions_scaled, scaled
from .observable_set import ObservableSet

_PER_EV = 1 / HARTREE_EV


class EnergyLoss(ObservableSet):
    main_column = "loss_per_ev"
    columns = (
        Observable(
            "loss_per_ev",
            "Loss probability",
            "1/eV",
            "The electron energy-loss spectrum (EELS).",
            lambda r: scaled(r.lost, _PER_EV),
        ),
        Observable(
            "emission_per_ev",
            "Emission probability",
            "1/eV",
            "Cathodoluminescence, into all directions.",
            lambda r: scaled(r.scattered, _PER_EV),
        ),
        Observable(
            "absorption_REGION_per_ev",
            "Absorption in REGION",
            "1/eV",
            "What each region absorbs, if there are several.",
            lambda r: regions_scaled(r, _PER_EV),
        ),
    )
