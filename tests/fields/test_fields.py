"""Near and far fields against Mie theory and electrostatics."""

import miepython
import numpy as np
import pytest
from helpers import make_case
from numpy.testing import assert_allclose
from pytest import approx
from substrate_cases import emitter

import lapqht_fem as lq

NM_EV = 1239.841984


def test_far_field_pattern():
    keys = {"functional": "local", "permittivity": [-4, 0.6], "field_energies_ev": [2.5]}
    fields = lq.run(make_case(lq.Sphere(radius_nm=70), [2.5], angle_deg=0, **keys)).fields(2.5)
    angles, k = np.array([0, 40, 90, 150]), 2 * np.pi * 2.5 / NM_EV
    index = np.sqrt(-4 + 0.6j).conj()
    across, along = miepython.S1_S2(index, 70 * k, np.cos(np.radians(angles)), norm="wiscombe")
    assert_allclose(fields.far_field(angles, 0), np.abs(along / k) ** 2, rtol=2e-3)
    assert_allclose(fields.far_field(angles, 90), np.abs(across / k) ** 2, rtol=2e-3)


def test_dipole_pattern_integrates_to_the_radiative_rate():
    dipole = lq.Dipole(rho_nm=20, z_nm=40, orientation=[1, 1, 1])
    keys = {"functional": "local", "permittivity": 9, "field_energies_ev": [2.0]}
    result = lq.run(make_case(lq.Sphere(radius_nm=20), [2.0], dipole, **keys))
    cosines, weights = np.polynomial.legendre.leggauss(6)
    pattern = result.fields(2.0).far_field(
        np.degrees(np.arccos(cosines))[:, None], np.arange(12) * 30
    )
    assert 2 * np.pi * weights @ pattern.mean(axis=1) == approx(
        result["radiative_rate"][0], rel=1e-3
    )


def test_near_field_of_a_tiny_sphere_is_quasistatic():
    eps, wave = -5 + 1j, lq.PlaneWave(angle_deg=60)
    keys = {"functional": "local", "permittivity": eps, "field_energies_ev": [0.2]}
    fields = lq.run(make_case(lq.Sphere(radius_nm=0.5), [0.2], wave, **keys)).fields(0.2)
    unit, e = np.array([0.6, -0.48, -0.64]), wave.direction
    outside = e + (eps - 1) / (eps + 2) * (3 * unit * (unit @ e) - e) / 1.4**3
    assert_allclose(fields.electric_field(0.7 * unit), outside, atol=5e-3)
    assert_allclose(fields.electric_field(0.3 * unit), 3 * e / (eps + 2), atol=5e-3)
    assert_allclose(
        fields.polarisation(0.3 * unit), 3 * e * (eps - 1) / (eps + 2) / (4 * np.pi), atol=3e-3
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "case",
    [
        make_case(lq.Sphere(radius_nm=5), [2.0], lq.Dipole(z_nm=8), functional="local"),
        make_case(lq.Sphere(radius_nm=20), [2.0], lq.Dipole(z_nm=8), permittivity=2.25),
        emitter({"material": 2.25}, [2.0], 8),
    ],
    ids=["beside a body", "in a body", "over a substrate"],
)
def test_field_at_a_dipole_is_empty(case):
    fields = lq.run(case.replace(field_energies_ev=[2.0], accuracy="draft")).fields(2.0)
    points = [[0, 0, 8], [0, 0, 9]]
    at, beside = fields.electric_field(points)
    assert np.isnan(at).all() and np.isfinite(beside).all()
    assert np.isfinite(fields.polarisation(points)).all()
    assert not fields.induced_density(points).any()
