"""Sweeps that grow, and cases in them that fail."""

import numpy as np
import pytest
from helpers import LOCAL_SPHERE, RADIAL_SPHERE, small_sphere, write
from numpy.testing import assert_array_equal

import lapqht_fem as lq
from lapqht_fem.cli import main
from lapqht_fem.runtime.parallel import world
from lapqht_fem.runtime.progress import Progress
from lapqht_fem.solution.job import Job
from lapqht_fem.tasks import batches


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
    text = RADIAL_SPHERE.replace('"PGSLN"', '["TFvW", "PGSL", "PGSLN"]') + 'boundary = "mixed"\n'
    assert main(["run", str(write(tmp_path, text)), "--out", str(tmp_path / "out")]) == 1
    assert "functional=TFvW" in capsys.readouterr().err
    assert list(lq.load(tmp_path / "out")["status"]) == ["missing", "done", "done"]
    assert len((tmp_path / "out" / "sweep.csv").read_text().splitlines()) == 4


def test_one_failing_member_does_not_spoil_its_scan(monkeypatch):
    sizes = []

    def solve(job):
        angles = [case.source.angle_deg for case in job.scan or [job.case]]
        sizes.append(len(angles))
        if 30 in angles:
            raise lq.ComputationError("no convergence")
        return [lq.Result({}, {"angle_deg": np.array([angle])}) for angle in angles]

    monkeypatch.setattr(batches, "compute_spectra", solve)
    members = [LOCAL_SPHERE.replace(angle_deg=angle) for angle in (10, 20, 30, 40)]
    outcomes = batches.Batches(Job(members[0], world(), Progress(False))).outcomes(members)
    assert sizes[0] == 4 and isinstance(outcomes.pop(2), lq.ComputationError)
    assert [outcome["angle_deg"][0] for outcome in outcomes] == [10, 20, 40]
