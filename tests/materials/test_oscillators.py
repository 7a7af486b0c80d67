"""Lorentz oscillators: in spectra against Mie's series, in fits, and in what counts as a metal."""

import numpy as np
import pytest
from helpers import DRUDE_GOLD, HARTREE_EV, make_case, write
from independent import mie

import lapqht_fem as lq
from lapqht_fem.materials.metals import is_metal, reflects

EXCITON = {"energy_ev": 2.42, "strength": 0.05, "width_ev": 0.05}


def lorentz(energy, energy_ev, strength, width_ev):
    return strength * energy_ev**2 / (energy_ev**2 - energy**2 - 1j * width_ev * energy)


def dyed_sphere(energies, exciton):
    dye = {"permittivity": 2.1, "oscillators": [exciton]}
    shape = lq.Sphere(radius_nm=20, coatings=[{"thickness_nm": 3, "material": dye}])
    return make_case(
        shape, energies, functional="local", background_permittivity=1.77, **DRUDE_GOLD
    )


def mie_extinction(energy, exciton):
    layers = [mie.drude(energy, 9, 0.07, 9.5), 2.1 + lorentz(energy, **exciton), 1.77]
    return (
        np.pi
        * 23**2
        * sum(mie.efficiencies(mie.layered(energy, [20, 23], layers), energy, 23, 1.77))
    )


@pytest.mark.quick
@pytest.mark.parametrize(
    "exciton",
    [
        EXCITON,
        EXCITON | {"strength": 0.4},
        {"energy_ev": 2.35, "strength": 1e-4, "width_ev": 0.003},
    ],
    ids=["dye", "negative permittivity", "weak and narrow"],
)
def test_coated_sphere_follows_mie(exciton):
    result = lq.run(dyed_sphere(np.linspace(2.0, 2.8, 401), exciton))
    rows = [100, 174, 175, 176, 210, 250, 330]
    exact = [mie_extinction(energy, exciton) for energy in result["energy_ev"][rows]]
    assert result["extinction_nm2"][rows] == pytest.approx(exact, abs=1e-3 * max(exact))


@pytest.mark.parametrize(
    "host", [{"permittivity": 2.1}, {"name": "hBN"}, {"name": "Au"}, DRUDE_GOLD]
)
def test_oscillators_add_to_any_host_in_every_direction(host):
    energies, lines = np.array([1.9, 2.4]), [EXCITON, EXCITON | {"energy_ev": 1.8, "strength": 0.3}]
    plain, dyed = lq.Material(**host), lq.Material(**host, oscillators=lines)
    added = np.subtract(*(m.principal_permittivities(energies / HARTREE_EV) for m in (dyed, plain)))
    assert added == pytest.approx(np.array([sum(lorentz(energies, **one) for one in lines)] * 2))
    assert np.abs(dyed.local_permittivity(dyed.local_permittivity.poles * (1 + 1e-9))).min() > 1e6


def test_strong_dye_is_no_metal_and_no_mirror():
    dye, omega = (
        lq.Material(permittivity=2.1, oscillators=[EXCITON | {"strength": 1}]),
        2.5 / HARTREE_EV,
    )
    assert dye.local_permittivity(np.array(omega)).real < 0
    assert not (is_metal(dye) or reflects(dye, np.array([omega])))


@pytest.mark.slow
def test_fit_finds_the_strength_behind_a_spectrum_of_mie():
    energies, path = np.linspace(2.2, 2.65, 46), "coatings.1.material.oscillators.1.strength"
    values = [mie_extinction(energy, EXCITON | {"strength": 0.08}) for energy in energies]
    data = lq.MeasuredSpectrum(values, energies)
    found = lq.fit(
        dyed_sphere(energies, EXCITON), data=data, column="extinction_nm2", vary={path: [0.02, 0.2]}
    )
    assert found.summary["parameters"][path]["value"] == pytest.approx(0.08, rel=2e-3)


def test_list_in_a_file_sweeps_an_oscillator(tmp_path):
    text = """
        [geometry]
        shape = "sphere"
        radius_nm = 5
        [material]
        permittivity = 2.1
        oscillators = [{ energy_ev = [2.0, 2.1], strength = 0.05, width_ev = 0.05 }]
    """
    sweep = lq.read_case(write(tmp_path, text))
    assert [case.material.oscillators[0].energy_ev for case in sweep.cases.values()] == [2.0, 2.1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"oscillators": [EXCITON]}, "added to a host"),
        ({"permittivity": 2, "oscillators": [EXCITON | {"width_ev": 0}]}, "width_ev"),
        ({"permittivity": 2, "oscillators": [EXCITON | {"strength": -1}]}, "strength"),
        (
            {"permittivity": 2, "oscillators": [{"energy_ev": 2, "strength": 1}]},
            "width_ev is required",
        ),
    ],
)
def test_bad_oscillators_are_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.Material(**keys)
