"""Locating the peaks of a spectrum."""

import numpy as np
from helpers import sphere
from hypothesis import given
from hypothesis import strategies as st

import lapqht_fem as lq
from lapqht_fem.analysis.peaks import refine_lsp


@given(st.floats(2.11, 2.89), st.floats(-6, -2))
def test_top_of_a_line_of_any_width_is_found_on_a_sloping_background(centre, exponent):
    def line(energy):
        return 1 / (1 + ((energy - centre) / 10**exponent) ** 2) + 1e-11 * energy

    grid = np.linspace(2, 3, 101)
    peak = refine_lsp(grid, line(grid), line, np.full(101, 10**exponent))
    assert abs(peak.height - 1) < 1e-3


def test_lsp_does_not_depend_on_the_grid():
    coarse, fine = (lq.run(sphere(np.linspace(2, 4, n), method="radial")).summary for n in (9, 900))
    assert abs(coarse["lsp_ev"] - fine["lsp_ev"]) < 1e-4
    assert abs(coarse["peak_efficiency"] / fine["peak_efficiency"] - 1) < 1e-4
