"""A spectrum as a laboratory has recorded it."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..keys.canonical import plain_table
from ..units import PHOTON_EV_NM, Array


class MeasuredSpectrum:
    """Values against photon energy, in ascending order of energy. `read_spectrum` reads one from a file.

    Args:
        values: The measured values, in any unit. They are kept as they are, whichever the axis.
        energies_ev: The photon energy of each value, in eV. Default: from `wavelengths_nm`.
        wavelengths_nm: The vacuum wavelength of each value, in nm, in place of `energies_ev`. Default:
            from `energies_ev`.
        source: The name of the spectrum in messages. Default: "the data".

    Examples:
        >>> import lapqht_fem as lq
        >>> lq.MeasuredSpectrum([0.2, 0.9, 0.4], wavelengths_nm=[600, 700, 800])
        <the data: 3 rows from 1.55 to 2.066 eV>
    """

    def __init__(
        self,
        values: ArrayLike,
        energies_ev: ArrayLike | None = None,
        wavelengths_nm: ArrayLike | None = None,
        source: str = "the data",
    ) -> None:
        if (energies_ev is None) == (wavelengths_nm is None):
            raise InputError(f"{source} needs exactly one of energies_ev and wavelengths_nm")
        axis = np.array(wavelengths_nm if energies_ev is None else energies_ev, float)
        values = np.array(values, float)
        if axis.ndim != 1 or axis.shape != values.shape or len(axis) < 2:
            raise InputError(f"{source} needs two or more energies, each with one value")
        if not (np.isfinite([axis, values]).all() and axis.min() > 0):
            raise InputError(
                f"{source} has an axis that is not positive, or a value that is not finite"
            )
        other = PHOTON_EV_NM / axis
        energies, wavelengths = (other, axis) if energies_ev is None else (axis, other)
        order = np.argsort(energies, kind="stable")
        self.energies_ev: Array = energies[order]
        self.wavelengths_nm: Array = wavelengths[order]
        self.values: Array = values[order]
        self.source = source
        self.axis_is_wavelength = energies_ev is None
        self.remarks: list[str] = []
        """The warnings from reading it among the many spectra of a file, which its fit repeats."""

    def __repr__(self) -> str:
        low, high = self.energies_ev[[0, -1]]
        return f"<{self.source}: {len(self.values)} rows from {low:.4g} to {high:.4g} eV>"

    def as_plain(self) -> dict[str, str]:
        """Return the name and a checksum of the spectrum, which stand for it in a stored case."""
        return plain_table(self.source, tuple(self.energies_ev), tuple(self.values))
