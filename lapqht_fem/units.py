"""Constants (CODATA 2018). Inside the package everything is in Hartree atomic units.

Fields are Gaussian, and time goes as exp(−iωt). `omega` is a frequency in hartree. A name in any
other unit ends in it, as `energy_ev` does.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

HARTREE_EV = 27.211386245988
BOHR_NM = 0.0529177210903
BOHR_CM = BOHR_NM * 1e-7
LIGHT_SPEED = 137.035999084
CONDUCTIVITY_S_PER_M = 4.599848136e6
"""The atomic unit of conductivity, e²/ħa₀."""
DIPOLE_DEBYE = 2.541746473
"""The atomic unit of a dipole moment, ea₀."""
VELOCITY_M_PER_S = 2.18769126364e6
PLANCK_EV_S = 4.135667696e-15
PHOTON_EV_NM = 1239.8419843320026

BOHR_PER_UNIT = {
    "bohr": 1.0,
    "angstrom": 0.1 / BOHR_NM,
    "nm": 1 / BOHR_NM,
    "um": 1e3 / BOHR_NM,
    "cm": 1e7 / BOHR_NM,
    "m": 1e9 / BOHR_NM,
}


def energy_span(omegas: Array, digits: int = 3) -> str:
    """For messages: the least and the greatest of some frequencies, in eV."""
    low, high = (f"{end * HARTREE_EV:.{digits}g}" for end in (omegas.min(), omegas.max()))
    return low if low == high else f"{low} to {high}"
