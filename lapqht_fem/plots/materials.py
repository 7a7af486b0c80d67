"""The library's materials."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..materials.library import Entry
from .figures import Picture
from .quantities import label_of

_SHOWN_EV = 0.5, 6.5


def library_figure(entries: Sequence[Entry]) -> Figure:
    figure = Picture(10, 4.2)
    real, imaginary = figure.subplots(1, 2)
    for entry, table in ((one, own) for one in entries for own in one.tables):
        low, high = np.clip(_SHOWN_EV, table.energies_ev[0], table.energies_ev[-1])
        energies = np.linspace(low, high, 600)
        values, style = table(energies), "-" if entry.metal else ":" if entry.uniaxial else "--"
        label = entry.name if table is entry.table else f"{entry.name} along z"
        real.plot(energies, values.real, style, label=label)
        imaginary.plot(energies, values.imag, style)
    for axes, label, linear in ((real, "Re ε", 2), (imaginary, "Im ε", 0.1)):
        axes.set_yscale("symlog", linthresh=linear)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=label_of("energy_ev"), ylabel=label)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
