"""The Feibelman parameters of a flat QHT surface."""

import numpy as np
import pytest
from helpers import BOHR_NM, DAMPED, DRUDE_SODIUM, flat_d, make_case
from independent import mie, quasistatic
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq


@pytest.mark.parametrize("functional", ["PGSLN", "PGSL"])
def test_flat_sodium_matches_the_reference(functional):
    across, along = flat_d(energies := [1, 2, 3, 3.6], functional)
    expected = [quasistatic.flat_centroid(energy, functional) for energy in energies]
    assert_allclose(across, expected, atol=0.01)
    assert not along.any()


def test_flat_hard_wall_has_its_closed_form():
    energies = np.array([2, 5, 7])
    square = 5.89**2 - energies * (energies + 0.1j)
    expected = -1e6 * mie.HBAR_M_PER_S / np.sqrt(square) / BOHR_NM
    assert_allclose(
        flat_d(energies, "hard-wall", beta_m_per_s=1e6, **DRUDE_SODIUM)[0], expected, rtol=5e-3
    )


@pytest.mark.parametrize("keys", [{}, {"density": "self-consistent", "functional": "TFvW"}, DAMPED])
def test_flat_surface_is_the_limit_of_large_spheres(keys):
    small, large = (
        lq.run(make_case(lq.Sphere(radius_nm=r), [2.0], method="radial", **keys)) for r in (10, 20)
    )
    limit = [2 * large[name][0] - small[name][0] for name in ("re_d_bohr", "im_d_bohr")]
    assert flat_d([2.0], **keys)[0][0] == approx(complex(*limit), abs=0.01)


def test_flat_kohn_sham_surface_has_the_tail_of_its_work_function():
    """Lang and Kohn's W is near 2.9 eV for r_s = 4 with this LDA, so κ is near 0.93, and more nearby."""
    from lapqht_fem.jellium.flat import kohn_sham_surface

    profile, z = kohn_sham_surface(4.0), np.linspace(-150, 40, 19001)
    assert 0.93 < profile.decay < 1.02
    assert np.trapezoid(np.exp(profile.log(z)), z) == approx(150 * 3 / (256 * np.pi), rel=2e-4)
    assert 0.5 < flat_d([1.0], density="kohn-sham")[0][0].real < 1.6


def test_recessed_core_gives_a_parallel_parameter():
    keys = {"rs_bohr": 3.02, "core_permittivity": 4.5, "core_inset_bohr": 2.5, "damping_ev": 0.1}
    expected = -2.5 * 3.5 / (mie.drude(2, 27.211386 * np.sqrt(3 / 3.02**3), 0.1, 4.5) - 1)
    assert flat_d([2.0], **keys)[1][0] == approx(expected, abs=1e-3)
