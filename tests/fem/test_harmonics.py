"""Where the sum over m ends."""

import numpy as np
import pytest
from helpers import make_case
from numpy.testing import assert_allclose

import lapqht_fem as lq


@pytest.mark.slow
def test_sum_does_not_stop_before_a_whispering_gallery_mode():
    disc, band = (
        lq.Disc(radius_nm=500, length_nm=200, rounding_nm=40),
        np.linspace(1.515, 1.54, 251),
    )
    case = make_case(disc, band, functional="local", permittivity=[12, 1e-3], polarization="s")
    auto, full = lq.run(case), lq.run(case.replace(max_harmonic=14))
    assert_allclose(auto["absorption_nm2"], full["absorption_nm2"], rtol=2e-3)
