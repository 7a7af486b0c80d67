"""Sweeps that grow, and cases in them that fail."""

import numpy as np
import pytest
from helpers import RADIAL_SPHERE, small_sphere, write
from numpy.testing import assert_array_equal

import lapqht_fem as lq
from lapqht_fem.cli import main


def test_sweep_can_grow_but_not_shrink(tmp_path):
    lq.run(lq.Sweep(small_sphere(), electrons=[40, 92]), tmp_path)
    before = (tmp_path / "electrons=40.0" / "summary.json").stat().st_mtime_ns
    grown = lq.run(lq.Sweep(small_sphere(), electrons=[40, 58, 92]), tmp_path)
    assert (tmp_path / "electrons=40.0" / "summary.json").stat().st_mtime_ns == before
    assert_array_equal(lq.load(tmp_path)["lsp_ev"], grown["lsp_ev"])
    assert (np.diff(grown["lsp_ev"]) > 0).all()
    with pytest.raises(lq.InputError, match="different sweep"):
        lq.run(lq.Sweep(small_sphere(), electrons=[40]), tmp_path)


def test_one_failing_case_does_not_stop_the_others(tmp_path, capsys):
    text = RADIAL_SPHERE + 'boundary = "mixed"\n[model]\nfunctional = ["TFvW", "PGSL", "PGSLN"]\n'
    assert main(["run", str(write(tmp_path, text)), "--out", str(tmp_path / "out")]) == 1
    assert "functional=TFvW" in capsys.readouterr().err
    assert list(lq.load(tmp_path / "out")["status"]) == ["missing", "done", "done"]
    assert len((tmp_path / "out" / "sweep.csv").read_text().splitlines()) == 4
