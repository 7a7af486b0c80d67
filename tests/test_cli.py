"""The command line: its exit statuses, its messages and its dry run."""

import pytest
from helpers import RADIAL_SPHERE, SODIUM_DIMER, write

from lapqht_fem.cli import main


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gap_nm", "gap_mn", "did you mean 'gap_nm'"),
        ("gap_nm = 1.0", "", "gap_nm is required"),
        ("1.0", "1,0", "line 4"),
        ("1.0", "nan", "gap_nm"),
        ("1.0", '"1 nm"', "gap_nm must be a number"),
        ("1.0", "[]", "gap_nm"),
        ("1.0", "-9", "gap_nm"),
        ("1074", "0", "electrons"),
        ("1074", "true", "electrons"),
        ("1074", "1074\nradius_nm = 2", "exactly one of electrons and radius_nm"),
        ("[3]", "[3]\n[mesh]\nsize_factor = 0.1\ncells = 'isotropic'", "unknowns"),
        ("dimer", "sphere", "gap_nm does not apply"),
        ("dimer", "dimmer", "did you mean 'dimer'"),
        ("[3]", "[3, -1]", "energies_ev"),
        ("[3]", "{ start = 2, stop = 6, count = 1000000000 }", "count"),
        ("[3]", "[3]\ndamping_ev = 0.1", "belongs under [material]"),
        ("[3]", '[3]\n[modle]\nfunctional = "PGS"', "did you mean 'model'"),
        ("[3]", '[3]\n[model]\ndensity = "kohn-shan"', "did you mean 'kohn-sham'"),
        ("[3]", '[3]\n[model]\ndensity = "absent.csv"', "absent.csv"),
        ("[3]", '[3]\n[model]\nfunctional = "TFvW"\nq0 = 500', "q0 does not apply"),
        ("[3]", "[3]\n[material]\npermittivity = [-1, 2]", "permittivity applies only"),
        ("[3]", '[3]\n[solver]\nmethod = "radial"', "needs a sphere"),
        ("[3]", '[3]\n[source]\nkind = "dipole"\nz_nm = 2', "outside the jellium edge"),
        ("energies_ev = [3]", "", "energies_ev is required"),
        ("1074\ngap_nm = 1.0", f"{[*range(20, 220)]}\ngap_nm = {[*range(1, 99)]}", "10,000 cases"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_input_exits_2_and_names_the_cause(tmp_path, capsys, old, new, message):
    path = write(tmp_path, SODIUM_DIMER.replace(old, new))
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert message in error and "Traceback" not in error


def test_dry_run_prints_the_cost_and_writes_nothing(tmp_path, capsys):
    path = write(tmp_path, SODIUM_DIMER.replace("1.0", "[1, 2]"))
    assert main(["run", str(path), "--out", str(tmp_path / "out"), "--dry-run"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("gap_nm=2.0", "unknowns", "memory", "calibrated PGSL"))
    assert not (tmp_path / "out").exists()


def test_unwritable_folder_is_found_before_computing(tmp_path, capsys):
    path = write(tmp_path, RADIAL_SPHERE)
    assert main(["run", str(path), "--out", str(path / "out")]) == 2
    assert "cannot write to the output folder" in capsys.readouterr().err
