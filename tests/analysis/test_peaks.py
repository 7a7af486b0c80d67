"""Locating the peaks of a spectrum."""

import numpy as np
from helpers import sphere

import lapqht_fem as lq


def test_lsp_does_not_depend_on_the_grid():
    coarse, fine = (lq.run(sphere(np.linspace(2, 4, n), method="radial")).summary for n in (9, 900))
    assert abs(coarse["lsp_ev"] - fine["lsp_ev"]) < 1e-4
    assert abs(coarse["peak_efficiency"] / fine["peak_efficiency"] - 1) < 1e-4
