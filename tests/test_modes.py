import numpy as np
import pytest
from helpers import BOHR_NM, HARTREE_EV, make_case, retarded, sphere
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq


def test_sphere_has_no_false_modes():
    """The seven energies come from the independent radial calculation of data/README.md."""
    modes = lq.find_modes(sphere([0.3, 4.2], margin_bohr=20, max_harmonic=0))
    odd = modes["energy_ev"][modes["parity"] == -1]
    assert_allclose(odd, [3.250, 3.546, 3.604, 3.670, 3.772, 3.911, 4.089], atol=3e-3)


def test_multipoles_are_the_same_for_every_harmonic_and_match_the_radial_solver():
    case = sphere([2.5, 3.63], electrons=338)
    radial = [lq.find_modes(case.replace(method="radial", multipole=l)) for l in range(1, 8)]
    energies = np.concatenate([result["energy_ev"] for result in radial])
    energies[0] = retarded(energies[0], 338)
    modes = lq.find_modes(case.replace(max_harmonic=2))
    assert len(energies) >= 4
    for m in range(3):
        assert_allclose(
            modes["energy_ev"][modes["harmonic"] == m], energies[max(m - 1, 0) :], atol=1e-3
        )
    bright = modes["strength_electrons"] > 1
    assert sorted(modes["harmonic"][bright]) == [0, 1]
    assert_allclose(
        modes["strength_electrons"][bright], radial[0]["strength_electrons"][0], rtol=5e-3
    )
    assert_allclose(modes["linewidth_ev"], 0.066, rtol=5e-3)


def test_bright_modes_rebuild_the_driven_spectrum():
    case = make_case(lq.Dimer(electrons=338, gap_nm=1.0), [2.0, 3.7], max_harmonic=0)
    modes = lq.find_modes(case)
    lsp = modes["energy_ev"][np.argmax(modes["strength_electrons"])]
    energies = lsp + np.linspace(-0.06, 0.06, 7)
    poles = (modes["energy_ev"] - 0.5j * modes["linewidth_ev"]) / HARTREE_EV
    omega = energies[:, None] / HARTREE_EV
    alpha = modes["strength_electrons"] / (abs(poles) ** 2 - omega**2 + 2j * poles.imag * omega)
    rebuilt = 4 * np.pi * omega[:, 0] / 137.036 * alpha.sum(axis=1).imag * BOHR_NM**2
    driven = lq.run(case.replace(energies_ev=energies))
    assert_allclose(rebuilt, driven["absorption_nm2"], rtol=0.01)
    assert np.abs(modes["strength_electrons"][modes["parity"] == 1]).max() < 1e-6


def test_local_sphere_has_its_surface_modes():
    keys = {"functional": "local", "plasma_ev": 6.0, "damping_ev": 0.01, "max_harmonic": 0}
    modes = lq.find_modes(make_case(lq.Sphere(radius_nm=0.5), [1.0, 4.03], **keys))
    order = np.arange(1, 5)
    assert_allclose(modes["energy_ev"], 6 * np.sqrt(order / (2 * order + 1)), atol=1e-3)
    assert modes["strength_electrons"][0] == approx(modes.summary["total_electrons"], rel=5e-3)


def test_band_without_modes_is_stored_as_an_empty_table(tmp_path):
    lq.find_modes(sphere([1.0, 2.0], method="radial"), tmp_path)
    assert len(lq.load(tmp_path)["energy_ev"]) == 0


def test_modes_need_a_material_that_is_known_at_complex_frequencies():
    with pytest.raises(lq.InputError, match="Drude"):
        lq.find_modes(sphere([2, 4], functional="local", permittivity=[-2, 0.1]))


def test_mode_volume_of_a_small_sphere():
    """Its norm is ωε′ = 6 times its volume, and the field at its poles is twice that inside."""
    modes = lq.find_modes(make_case(lq.Sphere(radius_nm=1), [3, 3.5], functional="local"))
    assert modes["mode_volume_nm3"] == pytest.approx([np.pi] * 2, rel=0.01)


def test_mode_of_measured_silver_gives_its_line():
    case = make_case(
        lq.Sphere(radius_nm=10), np.linspace(3.0, 3.3, 61), functional="local", max_harmonic=0
    )
    case = case.replace(name="Ag", background_permittivity=1.77)
    modes, spectrum = lq.find_modes(case), lq.run(case)
    bright, absorption = np.argmax(modes["strength_electrons"]), spectrum["absorption_nm2"]
    above = spectrum["energy_ev"][absorption > absorption.max() / 2]
    assert modes["energy_ev"][bright] == pytest.approx(spectrum.summary["lsp_ev"], abs=5e-3)
    assert modes["linewidth_ev"][bright] == pytest.approx(np.ptp(above) + 0.005, abs=0.012)
