"""Interpolated functions against the functions themselves."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import k0, k1

from lapqht_fem.numerics.macdonald import macdonald
from lapqht_fem.numerics.thinned_sampling import thinned_sampling


@given(st.floats(1e-8, 1), st.floats(1.5, 60))
def test_macdonald_functions_are_those_of_scipy(least, most):
    x = np.geomspace(least, most, 500)
    assert_allclose(macdonald(x**2), [k0(x), x * k1(x)], rtol=1e-6, atol=1e-7)


@given(st.floats(0.1, 0.9), st.floats(0.01, 1))
def test_thinned_sampling_follows_a_resonance_with_few_points(centre, width):
    grid, asked = np.linspace(0, 1, 401), []

    def line(x):
        return width / (x - centre + 1j * width)

    def evaluate(x):
        asked.append(x)
        return np.array([line(x)]), 0.0

    found = thinned_sampling(grid, evaluate, lambda _: 1, lambda a, b: abs(a - b).max(), 1e-5)
    assert_allclose([value[0] for value, _ in found], line(grid), atol=3e-5)
    assert len(asked) < 200
