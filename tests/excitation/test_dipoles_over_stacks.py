"""The rates and far fields of dipoles over substrates."""

import numpy as np
import pytest
from independent import mie, sommerfeld
from pytest import approx
from substrate_cases import AU, NA, emitter, film, gold

import lapqht_fem as lq

STACKS = {
    "glass": ({"material": 2.25}, 2, 1, (2, [2.25], []), None),
    "gold": ({"material": AU}, 5, 1, (5, [gold(2)], []), None),
    "conductor": ({"material": [-1e5, 1e5]}, 20, 1, (20, [-1e5 + 1e5j], []), None),
    "spacer": (
        {"layers": [film(8, 2.1)], "material": AU},
        -3,
        2.1,
        (5, [gold(2)], []),
        (3, [1], []),
    ),
    "film": ({"layers": [film(10, AU)], "material": 2.25}, 8, 1, (8, [gold(2), 2.25], [10]), None),
    "guide": ({"layers": [film(90, 12)], "material": 2.1}, 10, 1, (10, [12, 2.1], [90]), None),
}


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("orientation", ["z", "rho"])
def test_dipole_over_a_bare_stack(name, orientation):
    substrate, z, *layers = STACKS[name]
    result = lq.run(emitter(substrate, [2.0], z, orientation=orientation))
    expected = sommerfeld.rate_and_shift(2.0, *layers, vertical=orientation == "z")
    assert (result["total_rate"][0], result["frequency_shift"][0]) == approx(expected, rel=1e-3)


def test_dipole_off_the_axis_over_a_hard_wall_mirror():
    case = emitter(
        {}, np.linspace(3, 3.5, 6), 2, functional="hard-wall", rho_nm=0.7, beta_m_per_s=1e6, **NA
    )
    below, surface = (
        (2, [mie.drude(3.5, 5.89, 0.066)], []),
        sommerfeld.hard_wall(3.5, 5.89, 0.066, 1e6),
    )
    result, expected = lq.run(case), sommerfeld.rate_and_shift(3.5, 1, below, surface=surface)
    assert (result["total_rate"][-1], result["frequency_shift"][-1]) == approx(expected, rel=2e-3)
    # The far field of a bare stack is known, so all that the sectors add to it must cancel.
    on_axis = lq.run(case.replace(rho_nm=0, energies_ev=[3.5]))
    assert result["radiative_rate"][-1] == approx(on_axis["radiative_rate"][0], rel=1e-3)


def test_pattern_of_a_dipole_beside_a_body_adds_up_to_its_rates():
    """On glass the far field holds all that is not absorbed, which the reaction measures apart."""
    keys = AU | {
        "rho_nm": 6,
        "orientation": [1, 0.5, 1],
        "field_energies_ev": [2.3],
        "numerical_aperture": 1,
    }
    result = lq.run(
        emitter({"gap_nm": 2, "material": 2.25}, [2.3], 18, lq.Sphere(radius_nm=10), **keys)
    )
    assert result.summary["energy_imbalance"] < 1e-3
    theta, phi = np.arange(0.05, 180, 0.1)[:, None], np.arange(0, 360, 20)
    rings = result.fields(2.3).far_field(theta, phi).mean(axis=1) * np.sin(np.radians(theta[:, 0]))
    up, down = 2 * np.pi * np.radians(0.1) * rings.reshape(2, -1).sum(axis=1)
    computed = [result[f"radiative_{name}_rate"][0] for name in ("up", "down", "collected")]
    assert computed == approx([up, down, up], rel=2e-3)
