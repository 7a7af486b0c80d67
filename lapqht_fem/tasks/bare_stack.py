"""The spectrum of an emitter among local layers with no body, which needs no mesh."""

import numpy as np

from ..errors import warn
from ..model.scene import Scene
from ..model.sources.source import Emitter, Source, Totals
from ..model.stack.sommerfeld import dipole_rates
from ..store.results import Result
from ..units import HARTREE_EV

_LARGEST_ERROR = 2e-3


def sommerfeld_rates(scene: Scene, source: Source) -> Result:
    assert scene.stack and isinstance(source, Emitter)
    omegas, vertical = scene.spectrum.omegas, source.direction[2] ** 2
    rates = dipole_rates(
        scene.stack.slabs, omegas, source.position[1], vertical, source.aperture or 0.0
    )
    if rates.error.max() > _LARGEST_ERROR:
        warn(
            f"Sommerfeld's integral is uncertain by {rates.error.max():.1%} at "
            f"{omegas[rates.error.argmax()] * HARTREE_EV:.4g} eV: give the metals some loss"
        )
    directions = {"up": rates.up - 1, "down": rates.down}
    directions |= {"collected": rates.collected} if source.aperture else {}
    scattered, complete = rates.up + rates.down - 1, scene.stack.conserves_power(omegas)
    totals = Totals(0 * omegas, scattered, rates.reaction, {}, directions, complete)
    table = {"energy_ev": np.array(scene.spectrum.energies_ev)} | source.columns(totals, 0.0)
    imbalance = np.abs(scattered - rates.reaction.imag) / (1 + scattered) if complete else None
    summary = {
        "lsp_ev": None,
        "peak_efficiency": None,
        "energy_imbalance": None if imbalance is None else float(imbalance.max()),
        "last_harmonic": source.last_harmonic or 1,
        "sweep_error_estimate": float(rates.error.max()),
    }
    return Result(summary, table)
