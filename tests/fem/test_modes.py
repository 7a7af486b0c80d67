"""Modes against series, the radial solver and driven spectra."""

import numpy as np
import pytest
from helpers import BOHR_NM, HARTREE_EV, SODIUM_PLASMA_EV, make_case, retarded, sphere
from independent import mie, quasistatic
from numpy.testing import assert_allclose
from pytest import approx
from scipy.interpolate import AAA

import lapqht_fem as lq
from lapqht_fem.fem.backend import require_dolfinx


@pytest.mark.slow
def test_sphere_has_no_false_modes():
    modes = lq.find_modes(sphere([0.3, 4.2], 338, margin_bohr=20, max_harmonic=0, tolerance=0.003))
    odd = modes["energy_ev"][modes["parity"] == -1]
    assert_allclose(
        odd, quasistatic.lowest_modes(4 * np.cbrt(338), range(1, 10, 2), margin=20), atol=3e-3
    )


@pytest.mark.slow
def test_multipoles_are_the_same_for_every_harmonic_and_match_the_radial_solver():
    case = sphere([2.9, 3.63], electrons=138)
    radial = [lq.find_modes(case.replace(method="radial", multipole=l)) for l in range(1, 8)]
    energies = np.concatenate([result["energy_ev"] for result in radial])
    energies[0] = retarded(energies[0], 138)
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


@pytest.mark.slow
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


def assert_lists(modes, poles):
    for pole in poles:
        nearest = np.argmin(np.abs(modes["energy_ev"] - 0.5j * modes["linewidth_ev"] - pole))
        assert modes["energy_ev"][nearest] == approx(pole.real, rel=2e-3)
        assert modes["linewidth_ev"][nearest] == approx(-2 * pole.imag, rel=0.02)
    assert modes.summary["unaccounted_poles"] == 0


def test_dielectric_sphere_has_the_poles_of_its_series_and_no_others():
    case = make_case(lq.Sphere(radius_nm=75), [1.5, 2.9], functional="local", permittivity=16)
    modes, poles = (
        lq.find_modes(case),
        mie.sphere_modes((1.5, 2.9), 75, lambda _: 16 + 0j, orders=4),
    )
    assert_lists(modes, [pole for pole, _ in poles])
    assert len(poles) == 3 and len(modes["energy_ev"]) == 6 and modes.summary["warnings"] == []


def test_broad_dipole_of_a_large_sphere():
    metal = {"plasma_ev": 9.0, "damping_ev": 0.03, "core_permittivity": 4}
    modes = lq.find_modes(
        make_case(lq.Sphere(radius_nm=50), [2, 3.25], functional="local", **metal)
    )
    ((pole, _),) = mie.sphere_modes(
        (2, 3.25), 50, lambda e: mie.drude(e, *metal.values()), orders=3
    )
    assert_lists(modes, [pole])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cut off")
def test_polar_crystal_from_a_table():
    def carbide(energy):
        damped = energy * (energy + 0.00059j)
        return 6.7 * (0.1201**2 - damped) / (0.0983**2 - damped)

    energies, band = np.linspace(0.09, 0.13, 401), (0.105, 0.1195)
    keys = {
        "permittivity": lq.EnergyTable(tuple(energies), tuple(carbide(energies))),
        "max_harmonic": 0,
        "tolerance": 0.004,
    }
    modes = lq.find_modes(make_case(lq.Sphere(radius_nm=200), band, functional="local", **keys))
    poles = mie.sphere_modes(band, 200, carbide, orders=3)
    assert len(poles) == 3
    assert_lists(modes, [pole for pole, _ in poles])
    assert poles[-1][0].real < modes.summary["cut_off_to_ev"]


def driven_poles(case, column):
    """Of the absorption or scattering at real energies, which shares no code with the search."""
    result = lq.run(case.replace(accuracy="high"))
    fit = AAA(result["energy_ev"], result[column], rtol=1e-6)
    poles, (low, *_, high) = fit.poles(), result["energy_ev"]
    strong = np.abs(fit.residues()) > 1e-3 * np.abs(poles.imag) * result[column].max()
    sharp = (poles.imag < 0) & (poles.real > -4 * poles.imag)
    return poles[strong & sharp & (poles.real > low) & (poles.real < high)]


@pytest.mark.slow
def test_long_rod_has_every_standing_wave():
    keys = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5, "angle_deg": 60}
    rod, band = lq.Rod(radius_nm=20, length_nm=600), np.linspace(0.3, 1.7, 261)
    case = make_case(rod, band, functional="local", max_harmonic=0, **keys)
    poles = driven_poles(case, "absorption_nm2")
    assert len(poles) == 3
    assert_lists(lq.find_modes(case), poles)


def test_disc_on_a_mirror():
    case = lq.Case(
        lq.Disc(radius_nm=80, length_nm=60, rounding_nm=5),
        lq.Spectrum(energies_ev=np.linspace(1.6, 2.1, 51)),
        lq.Model(functional="local"),
        lq.Material(plasma_ev=9.0074, damping_ev=0.041315),
        lq.PlaneWave(incidence_deg=0),
        lq.Solver(max_harmonic=1),
        substrate=lq.Substrate(gap_nm=20),
    )
    poles = driven_poles(case, "absorption_nm2")
    assert len(poles) == 1
    assert_lists(lq.find_modes(case), poles)


def test_mode_that_the_search_has_lost_is_sought_again(monkeypatch):
    require_dolfinx()
    monkeypatch.setattr("lapqht_fem.fem.modes.search.ModeFinder.search_band", lambda *_: None)
    case = make_case(lq.Sphere(radius_nm=1), [3, 3.6], functional="local", max_harmonic=0)
    modes = lq.find_modes(case)
    assert modes["energy_ev"] == approx([SODIUM_PLASMA_EV / 3**0.5], abs=2e-3)
    assert modes.summary["unaccounted_poles"] == 0


def test_gold_rod_has_the_q_of_its_line_in_a_wide_band():
    keys = {"name": "Au", "background_permittivity": 1.77, "max_harmonic": 0, "accuracy": "draft"}
    rod = lq.Rod(radius_nm=5, length_nm=34)
    case = make_case(rod, np.linspace(1.6, 1.76, 801), functional="local", **keys)
    modes, spectrum = lq.find_modes(case.replace(energies_ev=[1.3, 2.14])), lq.run(case)
    absorption = spectrum["absorption_nm2"]
    width = np.ptp(spectrum["energy_ev"][absorption > absorption.max() / 2])
    assert modes["linewidth_ev"] == approx([width], rel=0.01)
    assert modes.summary["error_sources"]["permittivity"] > modes.summary["error_sources"]["mesh"]


def test_band_that_holds_only_a_high_harmonic():
    """A ring has one mode for each m below its surface plasmon, and m = 1 and 2 lie below the band."""
    ring = lq.Disc(radius_nm=50, inner_radius_nm=40, length_nm=10, rounding_nm=4)
    metal = {"plasma_ev": 9.0, "damping_ev": 0.03, "core_permittivity": 4}
    case = make_case(ring, [2.1, 2.4], functional="local", accuracy="draft", **metal)
    modes = lq.find_modes(case)
    assert list(modes["harmonic"]) == [3] and modes.summary["last_harmonic"] == 4
    assert modes["energy_ev"] == approx([2.218], abs=2e-3)


def test_whispering_gallery_modes_are_within_their_errors():
    band, keys = (2.2, 2.3), {"functional": "local", "permittivity": 9, "max_harmonic": 0}
    modes = lq.find_modes(make_case(lq.Sphere(radius_nm=400), band, **keys))
    poles = np.sort([e for e, _ in mie.sphere_modes(band, 400, lambda _: 9 + 0j, orders=12)])
    assert modes["quality_factor"].max() > 1e6
    assert (np.abs(modes["energy_ev"] - poles.real) < 2 * modes["energy_error_ev"]).all()
    assert (np.abs(modes["linewidth_ev"] + 2 * poles.imag) < 2 * modes["linewidth_error_ev"]).all()
    assert_allclose(modes["linewidth_ev"], -2 * poles.imag, rtol=1e-3)


def test_width_that_is_too_sharp_to_resolve_is_left_empty(monkeypatch):
    monkeypatch.setattr("lapqht_fem.tasks.mode_accuracy._HIGHEST_Q", 1.0)
    with pytest.warns(lq.AccuracyWarning, match="left empty"):
        modes = lq.find_modes(sphere([3.0, 3.5], 138, method="radial"))
    assert len(modes["energy_ev"]) == 1 and np.isfinite(modes["energy_error_ev"]).all()
    assert np.isnan([modes["linewidth_ev"], modes["quality_factor"]]).all()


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
