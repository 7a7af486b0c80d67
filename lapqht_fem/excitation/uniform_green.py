"""Green's tensor of a uniform, lossless medium, for ∇×∇×G − k₀²εG = δ. It is in 1/bohr.

A dipole p has the field E = 4πk₀² G p, in Gaussian units.
"""

import numpy as np

from ..planar.sommerfeld import uniform_rate
from ..units import LIGHT_SPEED, Array
from .dipole import DipoleField
from .uniaxial_dipole import in_uniform_medium


def uniform_green(permittivities: Array, omegas: Array, offsets: Array) -> Array:
    """Return G at some offsets from its source, with shape (frequencies, offsets, 3, 3).

    `permittivities` holds ε in the plane and along z, with shape (2, frequencies). `offsets` has the
    shape (offsets, 3). At the source itself the real part has no bound, and is left out.
    """
    tensor = np.zeros((len(omegas), len(offsets), 3, 3), complex)
    apart = offsets.any(axis=1)
    for own, k0, (plane, axial) in zip(
        tensor, omegas / LIGHT_SPEED, permittivities.real.T, strict=True
    ):
        k = np.sqrt(plane) * k0
        for axis, moment in enumerate(np.eye(3).tolist()):
            dipole = in_uniform_medium(DipoleField((0.0, 0.0), tuple(moment)), axial / plane)
            own[apart, :, axis] = dipole.cartesian(k, plane, offsets[apart]) / (4 * np.pi * k0**2)
            own[~apart, axis, axis] = 1j * k / (6 * np.pi) * uniform_rate(axial / plane, moment[2])
    return tensor
