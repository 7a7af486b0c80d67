"""How tightly a mode confines its field."""

from collections.abc import Sequence

import numpy as np

from ..fields.fields import E_ROWS, Fields
from ..geometry.meridian import CORE
from ..geometry.places import Solid
from ..materials.metals import reflects
from ..media.regions import MaterialRegion
from ..numerics.polynomials import monomials
from ..units import BOHR_NM, HARTREE_EV

_STEPS = 6


def mode_volume(
    fields: Fields, norm: complex, parts: Sequence[MaterialRegion]
) -> tuple[float, float, float]:
    """|norm / 2εE²| in nm³ at the hottest point outside every metal, and that point's ρ and z in nm.

    `norm` is ∫ (E·∂(ωε)/∂ω E − H·H) dV, with the PML's share.
    """
    mesh, omega = fields.mesh, np.array(fields.energy_ev / HARTREE_EV)
    grid = np.array([(i, j) for i in range(_STEPS + 1) for j in range(_STEPS + 1 - i)]) / _STEPS
    reference = 1 / 3 + (grid - 1 / 3) * 0.998
    rho, z = mesh.map(reference, np.arange(len(mesh.cells)))[0]
    centres = rho.mean(axis=1) + 1j * z.mean(axis=1)
    permittivity = np.full((len(centres), 2), fields.background_permittivity)
    for part in parts:
        own = part.material.principal_permittivities(omega).real
        if isinstance(part.place, Solid):
            metal = part.material.has_electrons or reflects(part.material, omega)
            permittivity[part.place.distance(centres) < 0] = 0 if metal else own
        else:
            permittivity[mesh.regions == CORE] = 0
    outward, around, along = (
        fields.coefficients[0][:, E_ROWS] @ monomials(reference, fields.degree).T
    ).swapaxes(0, 1)
    # The components in the meridian plane peak at other azimuths than the third.
    in_plane, axial = permittivity.T[:, :, None]
    density = np.maximum(
        np.abs(in_plane * outward**2 + axial * along**2), np.abs(in_plane * around**2)
    )
    hottest = np.unravel_index(density.argmax(), density.shape)
    return (
        float(abs(norm) / (2 * density[hottest]) * BOHR_NM**3),
        rho[hottest] * BOHR_NM,
        z[hottest] * BOHR_NM,
    )
