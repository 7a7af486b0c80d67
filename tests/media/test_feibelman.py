"""Feibelman's boundary conditions."""

import sys

import numpy as np
import pytest
from helpers import DRUDE_SODIUM, flat_d, make_case, sphere, succeed, write
from independent import mie, sommerfeld
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq


def with_d(shape, energies, across, source=None, **keys):
    model = lq.Model(functional="feibelman", d_perp_nm=across)
    substrate, band = keys.pop("substrate", None), lq.Spectrum(energies_ev=energies)
    case = lq.Case(
        shape,
        band,
        model,
        lq.Material(**DRUDE_SODIUM),
        source or lq.PlaneWave(),
        substrate=substrate,
    )
    return case.replace(**keys)


@pytest.mark.parametrize("along", [0, 0.02])
def test_boundary_conditions_match_the_series(along):
    expected = [
        mie.extinction_nm2(
            mie.feibelman(e, 5, mie.drude(e, *DRUDE_SODIUM.values()), 0.07 + 0.05j, along), e, 5
        )
        for e in (3.2, 3.35, 3.5)
    ]
    case = with_d(
        lq.Sphere(radius_nm=5), [3.2, 3.35, 3.5], [0.07, 0.05], d_par_nm=along, angle_deg=40
    )
    result = lq.run(case)
    assert_allclose(result["extinction_nm2"], expected, rtol=0.02)
    assert result.summary["energy_imbalance"] < 1e-3


def test_difference_from_the_series_falls_faster_than_the_square_of_d():
    def misfit(d):
        series = mie.feibelman(3.2, 5, mie.drude(3.2, *DRUDE_SODIUM.values()), d)
        computed = lq.run(with_d(lq.Sphere(radius_nm=5), [3.2], d, tolerance=1e-5))[
            "extinction_efficiency"
        ]
        return abs(computed[0] / sum(mie.efficiencies(series, 3.2, 5)) - 1)

    assert misfit(0.04 + 0.02j) / misfit(0.02 + 0.01j) > 4


def test_conditions_converge_under_refinement_where_they_would_be_unstable():
    """A nearly real, positive d has a false short wave, which the rim of a facet would launch."""
    case = with_d(
        lq.Dimer(radius_nm=4, facet_nm=4, gap_nm=1.2), [2.2, 2.8, 3.4], [0.1, 0.001], max_harmonic=0
    )
    coarse, fine = (lq.run(case.replace(size_factor=f))["absorption_nm2"] for f in (1, 0.3))
    assert_allclose(coarse, fine, rtol=3e-3)


@pytest.mark.slow
def test_mirror_with_the_hard_wall_parameter_is_the_hard_wall_mirror():
    """To first order in d, for a dipole; and for a wave, with a body in its field."""
    d = -0.82e6 * mie.HBAR_M_PER_S / np.sqrt(5.89**2 - 3 * (3 + 0.1j))
    result = lq.run(with_d(lq.Nothing(), [3.0], d, lq.Dipole(z_nm=5), substrate=lq.Substrate()))
    below, surface = (
        (5, [mie.drude(3, *DRUDE_SODIUM.values())], []),
        sommerfeld.hard_wall(3, 5.89, 0.1, 0.82e6),
    )
    expected = sommerfeld.rate_and_shift(3.0, 1, below, surface=surface)
    assert (result["total_rate"][0], result["frequency_shift"][0]) == approx(expected, rel=0.01)
    ball, wave = lq.Sphere(radius_nm=8), lq.PlaneWave(incidence_deg=60)

    def difference(share):
        case = with_d(
            ball, [3.0], share * d, wave, substrate=lq.Substrate(gap_nm=4), max_harmonic=0
        )
        wall = case.replace(functional="hard-wall", beta_m_per_s=share * 0.82e6, d_perp_nm=None)
        return abs(lq.run(case)["absorption_nm2"][0] / lq.run(wall)["absorption_nm2"][0] - 1)

    assert difference(0.5) < min(0.01, difference(1) / 3)


def test_table_from_the_command_feeds_the_conditions(tmp_path):
    """The command must run without DOLFINx."""
    path = write(
        tmp_path,
        '[model]\nfunctional = "PGSLN"\n'
        "[spectrum]\nenergies_ev = { start = 2.5, stop = 3.8, count = 14 }\n",
    )
    blocked = "import sys; sys.modules['dolfinx'] = None; from lapqht_fem.cli import main; sys.exit(main())"
    succeed(sys.executable, "-c", blocked, "surface", path, "--out", tmp_path / "flat")
    text = """
        [geometry]
        shape = "sphere"
        radius_nm = 5
        [model]
        functional = "feibelman"
        d_perp_nm = "flat/surface.csv"
        [spectrum]
        energies_ev = { start = 3.1, stop = 3.5, count = 21 }
    """
    case = lq.read_case(write(tmp_path, text))
    quantum = make_case(case.geometry, case.spectrum.energies_ev, method="radial")
    expected = lq.run(quantum).summary["lsp_ev"] * (1 - 0.4 * (3.33 * 5 / mie.HBAR_C) ** 2)
    assert lq.run(case).summary["lsp_ev"] == approx(expected, abs=4e-3)


def test_doubtful_uses_are_named():
    with pytest.warns(lq.AccuracyWarning, match="part from full QHT"):
        lq.run(with_d(lq.Dimer(radius_nm=2, gap_nm=0.5), [3.0], 0.05, max_harmonic=0))
    with pytest.raises(lq.InputError, match="d_perp_nm is required"):
        lq.run(with_d(lq.Sphere(radius_nm=2), [3.0], None))
    with pytest.raises(lq.InputError, match="only to a quantum model"):
        sphere([3.0], functional="hard-wall", surface_damping=0.1)
    with pytest.raises(lq.InputError, match="no surface response"):
        flat_d([3.0], "local")
