"""What a layer absorbs because of a body, against the balance of power about a small sphere."""

import numpy as np
import pytest
from helpers import DRUDE_GOLD, make_case
from independent.mie import HBAR_C

import lapqht_fem as lq

FILM, GLASS, THICKNESS, ENERGY, ANGLE = 4 + 1.5j, 2.25, 60, 2.3, np.radians(40)
K0 = ENERGY / HBAR_C
K = K0 * np.sin(ANGLE)


def p_wave(from_above, from_below, z):
    """Return (E_x, E_z) at z of a p wave on the film, and the H_y that leaves upwards and downwards.

    The film's top is z = 0, and each amplitude is that of H_y at the face which the wave meets.
    """
    eps = np.array([1, FILM, GLASS])
    q = np.sqrt(eps * K0**2 - K**2)
    (y0, y1, y2), t = q / eps, np.exp(1j * q[1] * THICKNESS)
    # The unknowns are the wave that leaves upwards, the two in the film, and the one that leaves downwards.
    matrix = [[1, -1, -t, 0], [y0, y1, -y1 * t, 0], [0, t, 1, -1], [0, -y1 * t, y1, y2]]
    up, down_in, up_in, down = np.linalg.solve(
        matrix, [-from_above, y0 * from_above, from_below, y2 * from_below]
    )
    n = 0 if z > 0 else 1
    falling = (from_above, down_in)[n] * np.exp(-1j * q[n] * z)
    rising = (up, up_in)[n] * np.exp(1j * q[n] * (z + n * THICKNESS))
    return np.array([q[n] * (rising - falling), -K * (rising + falling)]) / (eps[n] * K0), up, down


@pytest.mark.parametrize("height", [30, -25], ids=["above", "sunk"])
def test_film_absorbs_what_the_reflected_and_transmitted_beams_lose(height):
    """A sphere of 1.5 nm is a dipole that scatters almost nothing. Time reversal gives the beams' loss."""
    substrate = lq.Substrate(
        gap_nm=height - 1.5, layers=[{"thickness_nm": THICKNESS, "material": FILM}], material=GLASS
    )
    case = make_case(lq.Sphere(radius_nm=1.5), [ENERGY], permittivity=9.0)
    result = lq.run(case.replace(substrate=substrate, incidence_deg=40))
    host = 1 if height > 0 else FILM
    field, up, down = p_wave(1, 0, height)
    reversed_field = p_wave(up.conjugate(), down.conjugate(), height)[0] * [-1, 1]
    dipole = 1.5**3 * host * (9 - host) / (9 + 2 * host) * field
    expected = 4 * np.pi * K0 * (dipole @ reversed_field).imag
    assert result["absorption_layer1_nm2"] == pytest.approx(expected, rel=4e-3)


def test_surface_plasmons_beyond_the_mesh_count_wherever_the_pml_begins():
    layers = [{"thickness_nm": 20, "material": [4, 0.3]}]
    case = make_case(lq.Sphere(radius_nm=30), [2.3], functional="local", **DRUDE_GOLD)
    case = case.replace(
        substrate=lq.Substrate(gap_nm=3, layers=layers, material="Ag"), incidence_deg=40
    )
    near, far = (lq.run(case.replace(pml_factor=factor)) for factor in (1, 4))
    assert near["absorption_layer1_nm2"] == pytest.approx(far["absorption_layer1_nm2"], rel=2e-3)
    assert near["absorption_core_nm2"] == near["absorption_nm2"]
