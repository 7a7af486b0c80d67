"""The local and hard-wall models against Mie theory."""

import miepython
import numpy as np
import pytest
from helpers import make_case
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

PLASMA, DAMPING, SPEED = 5.9, 0.1, 0.9e6
METAL = {"plasma_ev": PLASMA, "damping_ev": DAMPING}
NM_EV = 1239.841984


def library_mie(permittivity, energies, radius, background):
    index = np.sqrt(permittivity).conj()
    extinction, scattering, *_ = miepython.efficiencies(
        index, 2 * radius, NM_EV / energies, np.sqrt(background)
    )
    return extinction - scattering, scattering


def assert_efficiencies(result, expected, tolerance):
    assert_allclose(result["absorption_efficiency"], expected[0], rtol=tolerance)
    assert_allclose(result["scattering_efficiency"], expected[1], rtol=tolerance)
    assert_allclose(result["extinction_efficiency"], np.sum(expected, axis=0), rtol=tolerance)


@pytest.mark.parametrize("radius", [2, 25, 80])
@pytest.mark.parametrize(
    ("background", "angle", "polarization"), [(2.25, 0, "p"), (1.0, 45, "s"), (2.25, 90, "p")]
)
def test_local_sphere(radius, background, angle, polarization):
    energies, wave = np.array([2.4, 3.4]), lq.PlaneWave(angle_deg=angle, polarization=polarization)
    keys = METAL | {"functional": "local", "background_permittivity": background}
    result = lq.run(make_case(lq.Sphere(radius_nm=radius), energies, wave, **keys))
    expected = library_mie(mie.drude(energies, PLASMA, DAMPING), energies, radius, background)
    assert_efficiencies(result, expected, 1e-3)


@pytest.mark.parametrize("keys", [{}, {"functional": "feibelman", "d_perp_nm": 1e-6}])
def test_opaque_sphere_absorbs_only_in_its_skin(keys):
    permittivity, wave = -1e5 + 1e5j, lq.PlaneWave(angle_deg=0)
    keys = {"functional": "local", "permittivity": permittivity} | keys
    result = lq.run(make_case(lq.Sphere(radius_nm=250), [2.0], wave, **keys))
    expected = mie.efficiencies(mie.layered(2.0, [250], [permittivity, 1]), 2.0, 250)
    assert_efficiencies(result, expected, 1e-3)


def test_tabulated_permittivity_in_a_reduced_sweep():
    energies = np.linspace(1.8, 3.4, 17)
    values = mie.drude(energies, 9.0, 0.07, 6.0) + 3j * np.exp(-((energies - 3.2) ** 2) / 0.3)
    table = lq.EnergyTable(tuple(energies), tuple(values))
    case = make_case(lq.Sphere(radius_nm=40), energies, functional="local", permittivity=table)
    assert_efficiencies(lq.run(case), library_mie(values, energies, 40, 1.0), 1e-3)


def test_damping_that_depends_on_energy():
    energies, rising = np.linspace(2.5, 4, 7), lq.EnergyTable((2.5, 3.0, 4.0), (0.05, 0.2, 0.3))
    keys = {"functional": "local", "plasma_ev": PLASMA, "damping_ev": rising}
    result = lq.run(make_case(lq.Sphere(radius_nm=5), energies, **keys))
    known, dampings = [0, 2, 6], np.array([0.05, 0.2, 0.3])
    expected = library_mie(mie.drude(energies[known], PLASMA, dampings), energies[known], 5, 1.0)
    assert_allclose(result["absorption_efficiency"][known], expected[0], rtol=1e-3)


def test_our_mie_series_agrees_with_the_library():
    eps = mie.drude(3.0, PLASMA, DAMPING)
    expected = np.ravel(library_mie(np.array([eps]), np.array([3.0]), 60, 1.7))
    coated = mie.layered(3.0, [25, 60], [eps, eps, 1.7])
    nearly_local = mie.hard_wall(3.0, 60, PLASMA, DAMPING, 10.0, background=1.7)
    for series in (coated, nearly_local):
        assert_allclose(mie.efficiencies(series, 3.0, 60, 1.7), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("radius", "core", "background", "angle"), [(2, 1, 1, 90), (1, 3, 2.25, 0)]
)
def test_hard_wall_sphere_with_its_bulk_plasmons(radius, core, background, angle):
    energies = np.linspace(2, 7.5, 56)
    keys = METAL | {"core_permittivity": core, "background_permittivity": background}
    keys |= {"functional": "hard-wall", "beta_m_per_s": SPEED, "angle_deg": angle}
    result = lq.run(make_case(lq.Sphere(radius_nm=radius), energies, **keys))
    series = (mie.hard_wall(e, radius, PLASMA, DAMPING, SPEED, core, background) for e in energies)
    expected = [
        mie.efficiencies(s, e, radius, background) for s, e in zip(series, energies, strict=True)
    ]
    assert_efficiencies(result, np.transpose(expected), 5e-3)


def test_large_local_shell():
    energies, shell = np.array([1.4, 1.9, 3.1]), lq.Shell(radius_nm=60, inner_radius_nm=45)
    keys = METAL | {"functional": "local", "background_permittivity": 1.77, "angle_deg": 0}
    series = (
        mie.layered(e, [45, 60], [1.77, mie.drude(e, PLASMA, DAMPING), 1.77]) for e in energies
    )
    expected = [mie.efficiencies(s, e, 60, 1.77) for s, e in zip(series, energies, strict=True)]
    assert_efficiencies(lq.run(make_case(shell, energies, **keys)), np.transpose(expected), 1e-3)


@pytest.mark.parametrize("functional", ["local", "hard-wall"])
@pytest.mark.parametrize(
    ("rho", "z", "orientation", "radial"),
    [(0, 8, "z", True), (0, -8, "rho", False), (8, 0, "z", False), (4.8, 6.4, [3, 0, 4], True)],
)
def test_dipole_rates_anywhere_around_a_sphere(functional, rho, z, orientation, radial):
    energy, dipole = 3.0, lq.Dipole(rho_nm=rho, z_nm=z, orientation=orientation)
    keys = METAL | {"functional": functional, "background_permittivity": 1.5}
    series = mie.layered(energy, [5], [mie.drude(energy, PLASMA, DAMPING), 1.5])
    if functional == "hard-wall":
        keys["beta_m_per_s"] = SPEED
        series = mie.hard_wall(energy, 5, PLASMA, DAMPING, SPEED, background=1.5)
    result = lq.run(make_case(lq.Sphere(radius_nm=5), [energy], dipole, **keys))
    total, radiative, shift = mie.dipole_rates(series, energy, 8, radial, 1.5, orders=25)
    assert result["total_rate"][0] == approx(total, rel=5e-3)
    assert result["radiative_rate"][0] == approx(radiative, rel=5e-3)
    assert result["frequency_shift"][0] == approx(shift, rel=5e-3)
    assert result["quantum_yield"][0] == approx(radiative / total, rel=5e-3)


@pytest.mark.parametrize(
    ("radius", "energy", "eps"), [(1, 0.5, 2.25), (0.05, 0.02, 2.25), (0.05, 0.02, -4 + 2j)]
)
def test_lossless_or_tiny_sphere_is_a_rayleigh_scatterer(radius, energy, eps):
    case = make_case(lq.Sphere(radius_nm=radius), [energy], functional="local", permittivity=eps)
    x, polarisability = 2 * np.pi * radius * energy / NM_EV, (eps - 1) / (eps + 2)
    expected = 4 * x * polarisability.imag, 8 / 3 * x**4 * abs(polarisability) ** 2
    assert_efficiencies(result := lq.run(case), expected, 3e-4)
    assert result.summary["warnings"] == []
