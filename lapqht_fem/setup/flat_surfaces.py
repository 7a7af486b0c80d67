"""Feibelman's parameters from TD-LDA, as tables over the band of a case."""

import numpy as np

from ..materials.energy_tables import SurfaceTable
from ..materials.flat_surface import FlatSurface
from ..units import HARTREE_EV

_ROWS = 257


def tdlda_parameters(band: tuple[float, float], surface: FlatSurface) -> SurfaceTable:
    """The electrons have the metal's own damping, so that d belongs to the ε that it corrects."""
    from ..tdlda.flat import d_perp

    low, high = band
    omegas = (
        np.linspace(low, high, _ROWS) if high > low * (1 + 1e-7) else low * np.array([1, 1 + 1e-7])
    )
    damped, energies = np.sqrt(surface.metal.drude_denominator(omegas)), tuple(omegas * HARTREE_EV)
    source = f"the TD-LDA of {surface.label}"
    along = SurfaceTable(energies, tuple(surface.d_par(omegas, damped)), source)
    return SurfaceTable(energies, tuple(d_perp(surface, omegas, damped)), source, along)
