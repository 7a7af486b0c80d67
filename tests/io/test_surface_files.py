"""Tables of Feibelman parameters as people head them, and values that cannot be right."""

import numpy as np
import pytest
from helpers import BOHR_NM, DRUDE_SODIUM, make_case, write
from independent import mie
from numpy.testing import assert_allclose
from pytest import approx

import lapqht_fem as lq

ENERGIES = [3.2, 3.3, 3.4]


def table(folder, heading, values):
    return write(folder, "\n".join([heading, *(f"{e},{values}" for e in range(1, 6))]), "d.csv")


def with_d(shape, energies, material=DRUDE_SODIUM, **model):
    spectrum, model = lq.Spectrum(energies_ev=energies), lq.Model(functional="feibelman", **model)
    return lq.Case(shape, spectrum, model, lq.Material(**material))


def extinction(radius, *d):
    series = [mie.feibelman(e, radius, mie.drude(e, *DRUDE_SODIUM.values()), *d) for e in ENERGIES]
    pairs = zip(series, ENERGIES, strict=True)
    return [np.pi * radius**2 * sum(mie.efficiencies(*pair, radius)) for pair in pairs]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("energy_ev,re_d_perp_nm,im_d_perp_nm", "0.1,0.02"),
        ("energy (eV), Re(d_perp) (Å), Im(d_perp) (Å)", "1,0.2"),
        ("E [eV],Im d⊥ [pm],Re d⊥ [pm]", "20,100"),
        ("Energy / eV,d_perp real (angstrom),d_perp imag (nm)", "1,0.02"),
        ("energy (eV),d_perp (nm)", "0.1+0.02j"),
    ],
)
def test_headings_and_units(tmp_path, heading, values):
    assert_allclose(
        lq.read_surface(table(tmp_path, heading, values)).values, (0.1 + 0.02j) / BOHR_NM
    )


@pytest.mark.parametrize(
    ("heading", "values", "message"),
    [
        ("energy_ev,re_d_perp,im_d_perp", "1,2", "needs a unit of length"),
        ("energy_ev,re_d_perp_nm,im_d_perp_nm,other", "1,2,3", '"other" is not understood'),
        ("energy_ev,re_d_perp_nm,im_d_perp_nm,re_d_par_nm", "1,2,3", "no column im_d_par"),
    ],
)
def test_no_column_is_guessed_or_ignored(tmp_path, heading, values, message):
    with pytest.raises(lq.InputError, match=message):
        lq.read_surface(table(tmp_path, heading, values))


def test_table_in_angstroms_gives_the_series(tmp_path):
    path = table(tmp_path, "energy (eV), Re(d_perp) (Å), Im(d_perp) (Å)", "1,0.2")
    result = lq.run(with_d(lq.Sphere(radius_nm=5), ENERGIES, d_perp_nm=lq.read_surface(path)))
    assert_allclose(result["extinction_nm2"], extinction(5, 0.1 + 0.02j), rtol=0.01)


@pytest.mark.parametrize("named_twice", [False, True])
def test_parallel_columns_are_the_parallel_parameter(tmp_path, named_twice):
    names = (f"{part}(d_{d}) (nm)" for d in ("perp", "parallel") for part in ("Re", "Im"))
    path = table(tmp_path, ",".join(["energy (eV)", *names]), "0.05,0.02,0.1,0")
    d = lq.read_surface(path)
    keys = {"d_perp_nm": d, "d_par_nm": d if named_twice else None}
    result = lq.run(with_d(lq.Sphere(radius_nm=8), ENERGIES, **keys))
    assert_allclose(result["extinction_nm2"], extinction(8, 0.05 + 0.02j, 0.1), rtol=0.03)


def test_gain_is_named_with_the_likely_convention():
    case = with_d(lq.Sphere(radius_nm=30), [1.8, 2], {"name": "Au"}, d_perp_nm=[-0.3, -0.03])
    with pytest.warns(lq.AccuracyWarning, match=r"gain at 1\.8 to 2 eV.*exp\(\+iωt\)"):
        lq.run(case)


def test_surface_that_absorbs_less_than_the_bulk_is_no_gain(tmp_path):
    """Silver's recessed core makes Im d⊥ negative, in a model that is passive."""
    silver = {"name": "Ag", "background_permittivity": 1.77}
    spectrum, model = lq.Spectrum(energies_ev=[3, 3.5, 3.8]), lq.Model(functional="PGSLN")
    lq.surface(lq.Case(lq.Flat(), spectrum, model, lq.Material(**silver)), tmp_path / "flat")
    d = lq.read_surface(tmp_path / "flat" / "surface.csv")
    assert np.imag(d.values).min() < -1
    result = lq.run(with_d(lq.Sphere(radius_nm=8), [3, 3.5, 3.8], silver, d_perp_nm=d))
    assert "surface gain" not in str(result.summary["warnings"])


def test_energies_among_empty_rows_are_refused(tmp_path):
    header = "energy_ev,re_d_perp_bohr,im_d_perp_bohr,re_d_par_bohr,im_d_par_bohr\n"
    rows = "1,,,0,0\n2,1,0.1,0,0\n3.4,1,0.1,0,0\n{}4,2,0.1,0,0\n5,2,0.1,0,0\n"
    whole = lq.read_surface(write(tmp_path, header + rows.format(""), "whole.csv"))
    d = lq.read_surface(write(tmp_path, header + rows.format("3.6,,,0,0\n3.8,,,0,0\n"), "d.csv"))
    assert (whole.holes, d.holes) == ((), ((3.4, 4),))
    assert d.as_plain()["sha256"] != whole.as_plain()["sha256"]
    sphere = lq.Sphere(radius_nm=5)
    with pytest.raises(lq.InputError, match=r"empty rows between 3\.4 and 4 eV.*3\.5 eV"):
        lq.run(with_d(sphere, [3.3, 3.5], d_perp_nm=d))
    beside = (lq.run(with_d(sphere, ENERGIES, d_perp_nm=one)) for one in (d, whole))
    assert_allclose(*(result["extinction_nm2"] for result in beside))


def test_conditions_do_not_depend_on_the_band():
    """Silicon's Re ε is negative at 4.5 eV."""
    shape = lq.Sphere(radius_nm=4, coatings=[{"thickness_nm": 3, "material": "silicon"}])
    narrow = lq.run(case := with_d(shape, [1.8, 4], {"name": "Ag"}, d_perp_nm=[-0.1, 0.05]))
    with pytest.warns(lq.AccuracyWarning, match="Re ε < 0"):
        wide = lq.run(case.replace(energies_ev=[1.8, 4.5]))
    local = lq.run(make_case(shape, [1.8], functional="local", name="Ag"))
    assert wide["absorption_nm2"][0] == approx(narrow["absorption_nm2"][0], rel=1e-3)
    assert wide["absorption_nm2"][0] != approx(local["absorption_nm2"][0], rel=0.05)
