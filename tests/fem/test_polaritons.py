"""The modes of structures with Lorentz oscillators, against Mie's series and driven spectra."""

import mpmath as mp
import numpy as np
import pytest
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx
from scipy.interpolate import AAA

import lapqht_fem as lq

pytestmark = pytest.mark.filterwarnings("ignore:.*endlessly many modes of their own")

GOLD = {"plasma_ev": 9.0, "damping_ev": 0.07, "core_permittivity": 9.5}


def lines(energy, strength, width):
    return {"oscillators": [{"energy_ev": energy, "strength": strength, "width_ev": width}]}


def lorentz(e, energy, strength, width):
    return strength * energy**2 / (energy**2 - e * (e + 1j * width))


def sphere_case(radius, band, material, coating=None, functional="local"):
    coatings = {"coatings": [{"thickness_nm": 3, "material": coating}]} if coating else {}
    return lq.Case(
        lq.Sphere(radius_nm=radius, **coatings),
        lq.Spectrum(energies_ev=band),
        lq.Model(functional=functional),
        lq.Material(**material, background_permittivity=1.77),
        solver=lq.Solver(max_harmonic=0),
    )


def coated_series(e, line):
    shell = 2.1 + lorentz(e, *line)
    return mie.layered(e, [20, 23], [mie.drude(e, *GOLD.values()), shell, 1.77])


def dipole_pole(series, guess):
    return complex(mp.findroot(lambda e: 1 / series(e)(1)[0], (guess, guess + 1e-5), tol=1e-16))


def poles_of(modes):
    return modes["energy_ev"] - 0.5j * modes["linewidth_ev"]


def brightest(modes, count=2):
    """The rows of the strongest modes, by ascending energy."""
    return np.sort(np.argsort(-np.abs(modes["strength_electrons"]))[:count])


def assert_pair_of_poles(modes, series):
    found = poles_of(modes)[brightest(modes)]
    exact = np.array([dipole_pole(series, pole) for pole in found])
    assert_allclose(found, exact, atol=1e-4, rtol=0)
    assert abs(exact[0] - exact[1]) > 1e-3 and modes.summary["unaccounted_poles"] == 0


def test_coated_sphere_has_the_polaritons_of_its_series():
    line = 2.42, 0.05, 0.05
    case = sphere_case(20, [2.2, 2.53], GOLD, {"permittivity": 2.1} | lines(*line))
    with pytest.warns(lq.AccuracyWarning, match="modes of their own"):
        modes = lq.find_modes(case)
    pair = modes["strength_electrons"] > 1
    exact = [2.36892 - 0.03666j, 2.49014 - 0.03413j]
    assert_allclose(poles_of(modes)[pair], exact, atol=2e-5, rtol=0)
    assert modes.summary["cut_off_from_ev"] < 2.42 < modes.summary["cut_off_to_ev"]
    assert modes.summary["refinements"] == 0
    # The share of the norm is the rate at which a mode follows the oscillator's energy.
    ends = [
        [dipole_pole(lambda e, at=at: coated_series(e, (at, *line[1:])), pole) for pole in exact]
        for at in (2.419, 2.421)
    ]
    assert modes["oscillator_fraction"][pair] == approx(
        np.diff(ends, axis=0)[0].real / 2e-3, abs=0.03
    )
    a = np.array([complex(coated_series(pole.real, line)(1)[0]) for pole in exact])
    assert modes["radiative_efficiency"][pair] == approx(np.abs(a) ** 2 / a.real, rel=0.03)


@pytest.mark.parametrize(
    "line",
    [
        (2.3, 0.0002, 0.002),
        pytest.param((2.42, 0.002, 0.3), marks=pytest.mark.slow),
        pytest.param((2.25, 0.05, 0.3), marks=pytest.mark.slow),
    ],
)
def test_both_polaritons_are_found_at_weak_coupling(line):
    modes = lq.find_modes(sphere_case(20, [2.15, 2.5], GOLD, {"permittivity": 2.1} | lines(*line)))
    assert_pair_of_poles(modes, lambda e: coated_series(e, line))
    assert modes["oscillator_fraction"][brightest(modes)].sum() == approx(1, abs=0.1)


@pytest.mark.slow
def test_oscillator_in_the_core_of_a_hydrodynamic_metal():
    line = 2.5, 0.05, 0.05
    case = sphere_case(2, [2.35, 2.72], GOLD | lines(*line), functional="hard-wall")
    speed = 8e5
    assert_pair_of_poles(
        lq.find_modes(case.replace(beta_m_per_s=speed)),
        lambda e: mie.hard_wall(e, 2, 9.0, 0.07, speed, 9.5 + lorentz(e, *line), 1.77),
    )


def test_polar_crystal_keeps_its_bright_surface_mode():
    line = 0.0983, 3.3, 0.00059
    modes = lq.find_modes(sphere_case(200, [0.105, 0.1195], {"permittivity": 6.7} | lines(*line)))
    (found,) = poles_of(modes)[brightest(modes, 1)]
    exact = dipole_pole(lambda e: mie.layered(e, [200], [6.7 + lorentz(e, *line), 1.77]), found)
    assert found == approx(exact, abs=2e-6)


@pytest.mark.slow
def test_uniaxial_dye_in_a_tabulated_layer_under_a_particle():
    energies = np.linspace(1, 3, 21)
    host = lq.EnergyTable(tuple(energies), tuple(1.9 + 0.1 * energies + 0j))
    dye = {"permittivity": host, "axial_permittivity": 2.6} | lines(1.95, 0.05, 0.04)
    case = lq.Case(
        lq.Sphere(radius_nm=30),
        lq.Spectrum(energies_ev=np.linspace(1.75, 2.15, 81)),
        lq.Model(functional="local"),
        lq.Material(**GOLD),
        lq.PlaneWave(incidence_deg=55),
        lq.Solver(max_harmonic=0, accuracy="draft"),
        substrate=lq.Substrate(layers=[{"thickness_nm": 2, "material": dye}]),
    )
    modes, spectrum = lq.find_modes(case), lq.run(case)
    driven = AAA(spectrum["energy_ev"], spectrum["scattering_nm2"], rtol=1e-7).poles()
    pair = poles_of(modes)[modes["name"] == "(10)"]
    assert len(pair) == 2 and np.abs(pair[:, None] - driven).min(axis=1).max() < 1e-3
