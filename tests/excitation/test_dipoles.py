"""Emitters inside dielectrics, and beside a surface with Feibelman's conditions."""

import pytest
from helpers import make_case
from independent import mie, multipoles
from pytest import approx

import lapqht_fem as lq


@pytest.mark.parametrize(("height", "orientation"), [(0, "z"), (30, "z"), (45, "rho")])
def test_dipole_in_a_dielectric_sphere(height, orientation):
    dipole = lq.Dipole(z_nm=height, orientation=orientation)
    result = lq.run(
        make_case(lq.Sphere(radius_nm=50), [1.9], dipole, functional="local", permittivity=5.76)
    )
    expected = multipoles.dipole_rates(1.9, [50], [5.76, 1], height or 1e-3, orientation == "z")
    assert (result["total_rate"][0], result["radiative_rate"][0]) == approx(expected, rel=1e-3)


def test_dipole_in_the_coating_of_a_metal():
    shape = lq.Sphere(radius_nm=20, coatings=[{"thickness_nm": 8, "material": 2.1}])
    case = lq.Case(
        shape,
        lq.Spectrum(energies_ev=[2.2]),
        lq.Model(functional="local"),
        lq.Material(permittivity=[-6, 2]),
        lq.Dipole(z_nm=24),
    )
    result, expected = (
        lq.run(case),
        multipoles.dipole_rates(2.2, [20, 28], [-6 + 2j, 2.1, 1], 24, True),
    )
    assert (result["total_rate"][0], result["radiative_rate"][0]) == approx(expected, rel=1e-3)


@pytest.mark.parametrize("distance", [1, 2, 5])
def test_dipole_beside_a_surface_that_spills_in(distance):
    eps, d = -6 + 2j, -0.3 + 0.2j
    case = lq.Case(
        lq.Sphere(radius_nm=5),
        lq.Spectrum(energies_ev=[2.2]),
        lq.Model(functional="feibelman", d_perp_nm=d),
        lq.Material(permittivity=eps),
        lq.Dipole(z_nm=5 + distance),
    )
    expected = mie.dipole_rates(mie.feibelman(2.2, 5, eps, d), 2.2, 5 + distance, True)[0]
    assert lq.run(case)["total_rate"][0] == approx(expected, rel=0.01)


def test_dipole_beside_a_good_conductor():
    keys = {"functional": "local", "permittivity": [-535, 38]}
    case = make_case(lq.Sphere(radius_nm=30), [2.2], lq.Dipole(z_nm=33, orientation="rho"), **keys)
    expected = multipoles.dipole_rates(2.2, [30], [-535 + 38j, 1], 33, False, 100)[0]
    assert lq.run(case)["total_rate"][0] == approx(expected, rel=5e-3)
    nearly_perfect = lq.run(case.replace(permittivity=[-1e5, 1e5], z_nm=90, orientation="z"))
    expected = multipoles.dipole_rates(2.2, [30], [-1e5 + 1e5j, 1], 90, True, 30)[0]
    assert nearly_perfect["total_rate"][0] == approx(expected, rel=1e-3)
