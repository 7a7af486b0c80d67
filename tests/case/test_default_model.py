"""A case that names no functional gets calibrated PGSL, or says why it gets another model."""

import numpy as np
import pytest
from helpers import LAPQHT, SODIUM_PLASMA_EV, complex_column, spectral_error, succeed, write

import lapqht_fem as lq

BAND = lq.Spectrum(energies_ev=np.linspace(2, 4.5, 26))
SODIUM = lq.Case(lq.Sphere(electrons=338), BAND)
RADIAL = SODIUM.replace(method="radial", damping_ev=0.2)
CALIBRATED, PUBLISHED = "calibrated PGSL", "uncalibrated PGSLN"
MIRROR = {"source": lq.PlaneWave(incidence_deg=60)}


@pytest.mark.parametrize(
    ("keys", "label"),
    [
        ({}, CALIBRATED),
        ({"calibration": "tdlda"}, CALIBRATED),
        ({"density": "kohn-sham"}, CALIBRATED),
        ({"beta": 0.3, "kappa_per_bohr": 1.0}, CALIBRATED),
        ({"functional": "PGSL"}, "uncalibrated PGSL"),
        ({"functional": "PGSLN"}, PUBLISHED),
        ({"functional": "PGSLN", "calibration": "tdlda"}, "calibrated PGSLN"),
        ({"q0": 500, "calibration": "tdlda"}, "calibrated PGSLN"),
        ({"q0": 500}, PUBLISHED),
        ({"surface_damping": 0.1}, PUBLISHED),
        ({"formulation": "paper"}, PUBLISHED),
        ({"density": "relaxed"}, PUBLISHED),
        ({"calibration": "none"}, PUBLISHED),
        ({"coatings": [{"thickness_nm": 1, "functional": "PGSLN"}]}, PUBLISHED),
        ({"fit": lq.Fit(data="a.csv", column="absorption_nm2", vary={"q0": [9, 99]})}, PUBLISHED),
        (
            {"substrate": lq.Substrate(gap_nm=1, functional="local"), **MIRROR},
            f"{CALIBRATED} and local",
        ),
        ({"substrate": lq.Substrate(material=2.25), **MIRROR}, CALIBRATED),
        ({"functional": "local"}, "local"),
        ({"name": "silica"}, "local"),
        ({"method": "tdlda"}, "TD-LDA"),
    ],
)
def test_model_follows_from_the_keys(keys, label):
    assert SODIUM.replace(**keys).model_label == label


def test_choice_is_made_again_for_every_copy():
    assert SODIUM.replace(q0=500).replace(q0=None) == SODIUM
    assert (
        lq.Case(SODIUM.geometry, BAND, SODIUM.model, lq.Material(name="silica")).model_label
        == "local"
    )
    labels = [
        case.model_label for case in lq.Sweep(SODIUM, functional=["PGSL", "local"]).cases.values()
    ]
    assert labels == ["uncalibrated PGSL", "local"]
    assert "model" not in repr(SODIUM)


@pytest.mark.parametrize("keys", [{}, {"density": "kohn-sham"}, {"kappa_per_bohr": 1.05}])
def test_default_is_near_tdlda_without_a_warning(keys):
    exact = lq.run(RADIAL.replace(method="tdlda"))["absorption_nm2"]
    result = lq.run(RADIAL.replace(**keys))
    assert spectral_error(result, exact) < 0.12
    assert result.summary["model"] == CALIBRATED
    assert result.summary["warnings"] == []
    assert RADIAL.replace(functional="PGSL", calibration="tdlda", **keys) == RADIAL.replace(**keys)


def test_misfit_near_the_bulk_plasmon_hardly_shows_in_a_spectrum():
    case = RADIAL.replace(energies_ev=[3.1, *np.linspace(4.75, 7.5, 12)])
    exact, result = lq.run(case.replace(method="tdlda"))["absorption_nm2"], lq.run(case)
    assert result.summary["d_perp_misfit_bohr"] > 1
    assert np.abs(result["absorption_nm2"] - exact)[1:].max() < 0.01 * exact[0]
    assert result["absorption_nm2"][1:] == pytest.approx(exact[1:], rel=0.35)


def test_default_leaves_a_missed_d_empty_and_refuses_what_it_was_not_calibrated_for():
    flat = lq.Case(lq.Flat(), lq.Spectrum(energies_ev=[2, SODIUM_PLASMA_EV]))
    with pytest.warns(lq.AccuracyWarning, match="no value is given"):
        d = complex_column(lq.surface(flat), "d_perp_bohr")
    assert d[0] == pytest.approx(
        complex_column(lq.surface(flat.replace(method="tdlda")), "d_perp_bohr")[0], abs=0.2
    )
    assert np.isnan(d[1])
    with pytest.raises(lq.InputError, match=r"only up to 14\.7 eV"):
        lq.run(RADIAL.replace(energies_ev=[3, 16]))


def test_run_says_in_one_line_why_it_is_not_calibrated():
    with pytest.warns(lq.AccuracyWarning, match="PGSLN as published.* has q0"):
        result = lq.run(RADIAL.replace(q0=700))
    named = lq.run(RADIAL.replace(functional="PGSLN"))
    assert (len(result.summary["warnings"]), named.summary["warnings"]) == (1, [])
    assert np.array_equal(named["absorption_nm2"], result["absorption_nm2"])


@pytest.mark.parametrize("compute", [lq.run, lq.solve, lq.find_modes, lq.surface, lq.preview])
def test_density_beyond_calibration_is_refused_with_the_choices(compute):
    with pytest.raises(lq.InputError, match=r'1\.8 to 6\.5 bohr.*"local".*"PGSLN"'):
        compute(SODIUM.replace(rs_bohr=1.5))
    assert SODIUM.replace(rs_bohr=1.5).replace(functional="PGSLN").model_label == PUBLISHED


def test_tdlda_has_the_linewidth_of_its_metal():
    silver = lq.Case(lq.Sphere(electrons=58), material=lq.Material(name="Ag")).replace(
        method="tdlda"
    )
    assert silver.solver.broadening_ev == 0.005
    assert silver.replace(damping_ev=0.2).solver.broadening_ev == 0.1
    assert silver.replace(broadening_ev=0.3).solver.broadening_ev == 0.3
    assert silver.replace(method="radial").solver.broadening_ev is None
    with pytest.raises(lq.InputError, match="broadening_ev is required"):
        silver.replace(damping_ev=[[1, 0.1], [5, 0.2]])


def test_first_calibration_shows_its_progress_and_the_run_names_its_model(tmp_path):
    text = '[geometry]\nshape = "sphere"\nelectrons = 20\n[spectrum]\nenergies_ev = [3]\n'
    path = write(tmp_path, text + '[solver]\nmethod = "radial"\n')
    fresh = {"LAPQHT_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        succeed(*LAPQHT, "run", path, "--out", tmp_path / out, env=fresh) for out in "ab"
    )
    assert "calibrating" in first.stderr
    assert "calibrating" not in second.stderr
    assert CALIBRATED in first.stdout
