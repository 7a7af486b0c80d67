"""The TD-LDA of a flat surface, and its use in Feibelman's conditions."""

import numpy as np
import pytest
from helpers import (
    BOHR_NM,
    DATA,
    HARTREE_EV,
    LAPQHT,
    SILVER_LIKE,
    complex_column,
    make_case,
    succeed,
    write,
)
from independent import slab
from numpy.testing import assert_allclose

import lapqht_fem as lq
from lapqht_fem.jellium.slab import kohn_sham_slab

FLAT = np.genfromtxt(DATA / "tdlda-flat.csv", delimiter=",", skip_header=1, filling_values=0)


def flat(energies, broadening_ev=0.1, **material):
    case = make_case(lq.Flat(), energies, method="tdlda", broadening_ev=broadening_ev, **material)
    return lq.surface(case)


@pytest.mark.parametrize(
    "surface",
    [(3, 0, 1, 0, 1), (4, 0, 1, 0, 1), (3, 4.26, 4, 3.5, 2.1), (3, 5.1, 9.5, 0, 2.1)],
)
def test_d_perp_meets_the_reference(surface):
    """Up to 0.85 of the plasma edge. Nearer to it the reference is off: see the next test."""
    rs, work_function, core, inset, outside = surface
    rows = FLAT[(FLAT[:, :5] == surface).all(axis=1)]
    rows = rows[rows[:, 5] < 0.86 * HARTREE_EV * np.sqrt(3 / rs**3 / core)]
    result = flat(
        rows[:, 5],
        rs_bohr=rs,
        work_function_ev=work_function or None,
        core_permittivity=core,
        core_inset_bohr=inset,
        background_permittivity=outside,
    )
    expected = rows[:, 6] + 1j * rows[:, 7]
    assert_allclose(complex_column(result, "d_perp_bohr"), expected, rtol=0.05, atol=0.1)


def test_reference_near_the_plasma_edge_has_the_mass_error_of_a_grid():
    """A slab agrees with us once its bulk has the grid's own mass, and moves towards it if not."""
    ours = complex_column(flat([5.302]), "d_perp_bohr")[0]
    corrected, plain = (slab.d_perp(4, 5.302 + 0.1j, true_mass=mass) for mass in (True, False))
    assert corrected == pytest.approx(ours, abs=0.05)
    assert ours.real + 0.15 < plain.real < -3.059


def test_reference_at_a_high_density_has_the_standing_waves_of_its_slab():
    assert slab.d_perp(2, 4.166 + 0.1j) == pytest.approx(1.437 + 1.295j, abs=0.05)
    # They die with the broadening, and the slab then becomes a half-space.
    ours = complex_column(flat([4.166], 0.8, rs_bohr=2), "d_perp_bohr")[0]
    assert slab.d_perp(2, 4.166 + 0.8j) == pytest.approx(ours, abs=0.04)


def test_static_image_plane_is_that_of_lang_and_kohn():
    """Phys. Rev. B 7, 3541 (1973): 1.6, 1.3 and 1.2 bohr, each ± 0.2, at r_s = 2, 4 and 6."""
    found = [flat([0.02], 0.01, rs_bohr=rs)["re_d_perp_bohr"][0] for rs in (2, 4, 6)]
    assert_allclose(found, [1.6, 1.3, 1.2], atol=0.15)


def test_well_gives_the_work_function():
    silver = kohn_sham_slab(3.0, 4.26 / HARTREE_EV)
    assert silver.work_function * HARTREE_EV == pytest.approx(4.26, abs=1e-3)
    assert silver.well == pytest.approx(0.09, abs=1e-3)
    assert lq.Material(name="Au").work_function * HARTREE_EV == pytest.approx(5.1)


def test_many_energies_are_interpolated_closely():
    energies = np.linspace(3.5, 5.2, 171)
    many, few = (complex_column(flat(e), "d_perp_bohr") for e in (energies, energies[7::24]))
    assert_allclose(many[7::24], few, rtol=5e-3, atol=5e-3)


def test_d_par_is_that_of_the_fluid():
    """The fluid's is integrated from its currents."""
    keys = SILVER_LIKE | {"background_permittivity": 2.1}
    fluid = lq.surface(
        make_case(lq.Flat(), [2.0, 3.0], damping_ev=0.002, **keys | {"work_function_ev": None})
    )
    ours = flat([2.0, 3.0], 0.001, **keys)
    assert_allclose(*(complex_column(r, "d_par_bohr") for r in (ours, fluid)), rtol=2e-3)


def test_command_keeps_its_result_in_the_cache(tmp_path):
    text = (
        '[geometry]\nshape = "flat"\n[solver]\nmethod = "tdlda"\n[spectrum]\nenergies_ev = [2, 3]'
    )
    words = *LAPQHT, "surface", write(tmp_path, text), "--out"
    cache = tmp_path / "cache"

    def run(name):
        succeed(*words, tmp_path / name, env={"LAPQHT_CACHE_DIR": str(cache)})
        written = {path: path.stat().st_mtime_ns for path in cache.rglob("*")}
        return written, lq.load(tmp_path / name)["re_d_perp_bohr"].tolist()

    first = run("first")
    assert first[0] and run("second") == first


def test_bulk_plasmon_without_damping_is_left_empty():
    with pytest.warns(lq.AccuracyWarning, match="at 5.89 eV.* the bulk plasmon"):
        result = flat([3.0, 5.8914], 0.001)
    assert list(np.isnan(result["re_d_perp_bohr"])) == [False, True]


def test_feibelman_takes_the_d_of_each_dielectric():
    """A coating that is thick beside d⊥ must bring its own d, and not the background's."""
    energies = np.linspace(2.4, 2.8, 5)
    across = complex_column(flat(energies, 0.033, background_permittivity=2.1), "d_perp_bohr")
    coated = lq.Sphere(radius_nm=4, coatings=[{"thickness_nm": 2, "material": 2.1}])
    case = make_case(coated, energies, functional="feibelman", max_harmonic=0, d_perp_nm="tdlda")
    by_hand = [
        lq.run(case.replace(energies_ev=[energy], d_perp_nm=complex(d) * BOHR_NM))[
            "absorption_nm2"
        ][0]
        for energy, d in zip(energies[::2], across[::2], strict=True)
    ]
    assert_allclose(lq.run(case)["absorption_nm2"][::2], by_hand, rtol=3e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rs_bohr": 9}, "r_s from 1.8 to 6.5"),
        ({"energies_ev": [40.0]}, "must stay below 23.6 eV"),
        ({"work_function_ev": 20}, "must lie between"),
    ],
)
def test_what_is_out_of_range_is_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.surface(make_case(lq.Flat(), [2.0], method="tdlda").replace(**keys))
