"""Quadrature against closed forms."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import iv, k0, kv

from lapqht_fem.excitation.azimuthal_quadrature import AzimuthalQuadrature, singular_azimuth
from lapqht_fem.geometry.sectors import Sector


@given(st.integers(0, 30), st.floats(1, 100), st.floats(0.002, 0.1))
def test_harmonics_of_a_line_source_follow_grafs_theorem(m, radius, decay):
    rho = radius * np.array([0.01, 0.3, 0.9, 0.999, 0.99999, 1.02, 1.5, 4])
    rule = AzimuthalQuadrature(Sector(m), singular_azimuth(rho, radius, 0.0), decay * radius)
    distance = np.abs(rho[rule.points] * np.exp(1j * rule.phi) - radius)
    inner, outer = decay * np.minimum(rho, radius), decay * np.maximum(rho, radius)
    exact = (2 if m else 1) * iv(m, inner) * kv(m, outer)
    assert_allclose(rule.project(k0(decay * distance)[None])[0], exact, rtol=1e-5, atol=1e-9)
