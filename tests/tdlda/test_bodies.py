"""The TD-LDA of bodies of revolution."""

import numpy as np
import pytest
from helpers import (
    BOHR_NM,
    DATA,
    LAPQHT,
    TDLDA,
    execute,
    make_case,
    spectral_error,
    sphere,
    succeed,
    write,
)
from numpy.testing import assert_allclose

import lapqht_fem as lq

BAND = np.linspace(1, 5, 41)


@pytest.mark.parametrize("work_function", [None, 3.5])
def test_body_of_revolution_that_is_a_sphere(work_function):
    """The radial solver shares neither basis nor method with it."""
    radius = 4 * np.cbrt(58) * BOHR_NM
    ball = lq.Spheroid(radius_nm=radius, length_nm=2.0001 * radius)
    keys = {"method": "tdlda", "broadening_ev": 0.2, "work_function_ev": work_function}
    result = lq.run(make_case(ball, BAND, tolerance=0.005, **keys))
    assert spectral_error(result, lq.run(sphere(BAND, 58, **keys))["absorption_nm2"]) < 0.01
    assert abs(result.summary["sum_rule_error"]) < 2e-3 and not result.summary["warnings"]


def test_mirror_plane_and_ranks_change_nothing(tmp_path):
    text = """
[geometry]
shape = "dimer"
electrons = 20
second_electrons = 20.001
gap_nm = 0.2
[solver]
method = "tdlda"
broadening_ev = 0.2
accuracy = "draft"
[spectrum]
energies_ev = { start = 1, stop = 5, count = 41 }
"""
    succeed(*LAPQHT, "run", write(tmp_path, text), "--out", tmp_path / "out", ranks=2)
    even = lq.read_case(tmp_path / "case.toml").replace(second_electrons=None)
    assert_allclose(
        lq.load(tmp_path / "out")["absorption_nm2"], lq.run(even)["absorption_nm2"], rtol=5e-3
    )


@pytest.mark.slow
def test_dimer_of_338_electrons():
    """In draft accuracy: benchmarks/tdlda.py has every gap at the default."""
    rows = np.genfromtxt(DATA / "tdlda-dimers.csv", delimiter=",", names=True, deletechars="")
    dimer = lq.Dimer(electrons=338, gap_nm=0.3)
    result = lq.run(make_case(dimer, rows["energy_ev"], accuracy="draft", **TDLDA))
    assert spectral_error(result, rows["gap_0.3_nm"]) < 0.04


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"angle_deg": 30}, "field along the axis"),
        ({"core_permittivity": 4}, "only on a sphere or a shell"),
        ({"background_permittivity": 2}, "only on a sphere or a shell"),
        ({"field_energies_ev": [3.0]}, "needs a sphere or a shell"),
        ({"calibration": "tdlda"}, "calibration does not apply"),
        ({"energies_ev": [20.0]}, "must stay below 13.6 eV"),
        ({"electrons": 1e6}, "the limit is 4,000"),
    ],
)
def test_what_it_cannot_do_is_refused(keys, message):
    with pytest.raises(lq.InputError, match=message):
        lq.run(make_case(lq.Dimer(electrons=20, gap_nm=1), [3.0], **TDLDA).replace(**keys))


def test_dry_run_gives_its_memory(tmp_path):
    text = '[geometry]\nshape = "dimer"\nelectrons = 338\ngap_nm = 0.5\n[solver]\nmethod = "tdlda"'
    done = execute(
        *LAPQHT, "run", write(tmp_path, text + "\n[spectrum]\nenergies_ev = 3"), "--dry-run"
    )
    assert 200 < int(done.stdout.split()[-1]) < 500
