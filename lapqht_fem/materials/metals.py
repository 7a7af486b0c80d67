"""Decides which materials count as metals. No other module judges the sign of a permittivity for that.

There are two questions. `is_metal` asks what a material is, and has one answer for every band.
`reflects` asks how it behaves at some frequencies: a polar crystal reflects within its Reststrahlen band,
and a metal stops reflecting above its plasma edge. Lorentz oscillators change neither answer, so a dye
remains a dielectric however strong it is made in a sweep or a fit.
"""

import numpy as np

from ..units import Array
from .energy_tables import EnergyTable
from .material import Material


def is_metal(material: Material) -> bool:
    """Return whether a material has free electrons, or a negative Re ε at its lowest known energy."""
    return material.has_electrons or any(values[0] <= 0 for values in _given_values(material))


def reflects(material: Material, omegas: Array | None = None) -> bool:
    """Return whether Re ε is negative along any axis, at any of these frequencies in hartree.

    Without frequencies, all the values of a permittivity that was given or measured are judged.
    """
    if omegas is None:
        return any(values.min() < 0 for values in _given_values(material))
    return bool((material.host.principal_permittivities(omegas).real < 0).any())


def is_bare_reflector(material: Material) -> bool:
    """Return whether an isotropic material reflects somewhere, but is known only by its permittivity."""
    return not (material.has_electrons or material.is_uniaxial) and (
        material.permittivity is not None and reflects(material)
    )


def conductivity(material: Material, omega: Array) -> Array:
    """Return the complex σ of a material's free charges in Gaussian atomic units, for ω in hartree.

    For free electrons it is Drude's. In a metal that is known only by its permittivity, the loss
    and any negative part of ε − 1 count as those of free charges.
    """
    if material.has_electrons:
        return np.asarray(-1j * omega * material.free_electrons(omega) / (4 * np.pi))
    ohmic = -1j * omega * material.conduction(omega) / (4 * np.pi)
    if material.is_uniaxial or not is_metal(material):
        return np.asarray(ohmic)
    excess = material.host.local_permittivity(omega) - 1
    free = omega * (excess.imag - 1j * np.minimum(excess.real, 0)) / (4 * np.pi)
    return np.asarray(ohmic + free)


def conducts(material: Material) -> bool:
    """Return whether any of a material's current is that of free charges."""
    return bool(material.conductivity_s_per_m) or (is_metal(material) and not material.is_uniaxial)


def _given_values(material: Material) -> list[Array]:
    """Return Re ε as it was given or measured, by ascending energy, in the plane and along z."""
    given = (value for value in (material.measured, material.axial) if value is not None)
    return [np.real(one.values if isinstance(one, EnergyTable) else [one]) for one in given]
