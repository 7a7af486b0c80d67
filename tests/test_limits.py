"""Limits that a run meets on its way: memory, a mesh that folds, and the end of the sum over m."""

import numpy as np
import pytest
from helpers import make_case
from numpy.testing import assert_allclose

import lapqht_fem as lq
from lapqht_fem import reports
from lapqht_fem.errors import MeshingError
from lapqht_fem.fem.mesh import planning
from lapqht_fem.runtime import memory

BALL = make_case(lq.Sphere(radius_nm=5), [3.0], functional="local", max_harmonic=0)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("5:cpu,memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_limit_of_a_batch_job_is_found(tmp_path, monkeypatch, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{100 * 2**20}\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"1:name=systemd:/\n{line}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    with pytest.raises(lq.InputError, match=r"has 0\.1 GB"):
        lq.run(BALL)


def test_ranks_are_counted_under_the_limit_that_they_share():
    class Ranks(list):
        def allgather(self, _):
            return [(host, {"machine": 8192, task: 4096}, 3072) for host, task in self]

    memory.check_shared_memory(Ranks([("a", "1"), ("a", "2"), ("b", "1"), ("b", "2")]), 0)
    with pytest.raises(lq.InputError, match=r"3 rank.* 9\.0 GB.* 8\.0 GB"):
        memory.check_shared_memory(Ranks([("a", "1"), ("a", "2"), ("a", "3")]), 0)


def fail_first(monkeypatch, errors):
    bend = planning.bend

    def failing(*arguments):
        if errors:
            raise errors.pop()
        return bend(*arguments)

    monkeypatch.setattr(planning, "bend", failing)


def test_mesh_that_had_to_shrink_says_so_and_is_not_compared_with_itself(monkeypatch):
    fail_first(monkeypatch, [MeshingError("folded")] * 7)
    result = lq.converge(BALL)
    assert result.summary["size_factor_used"] == 0.7
    assert result.summary["variations"]["mesh"]["size_factor"] < 0.5
    assert "size_factor = 0.7" in reports.outcome(result)
    assert "size_factor_used" not in lq.run(BALL).summary


def test_other_failure_of_the_mesher_is_not_retried(monkeypatch):
    fail_first(monkeypatch, [lq.ComputationError("gmsh died")])
    with pytest.raises(lq.ComputationError, match="gmsh died"):
        lq.run(BALL)


def test_sum_does_not_stop_before_a_whispering_gallery_mode():
    disc, band = (
        lq.Disc(radius_nm=500, length_nm=200, rounding_nm=40),
        np.linspace(1.515, 1.54, 251),
    )
    case = make_case(disc, band, functional="local", permittivity=[12, 1e-3], polarization="s")
    auto, full = lq.run(case), lq.run(case.replace(max_harmonic=14))
    assert_allclose(auto["absorption_nm2"], full["absorption_nm2"], rtol=2e-3)


def test_balance_that_was_not_computed_is_null():
    case = lq.Case(
        lq.Sphere(radius_nm=1),
        lq.Spectrum(energies_ev=[3.0]),
        lq.Model(functional="hard-wall"),
        source=lq.PlaneWave(incidence_deg=50),
        solver=lq.Solver(max_harmonic=0),
        substrate=lq.Substrate(gap_nm=1),
    )
    assert lq.run(case).summary["energy_imbalance"] is None
    assert 0 < lq.run(BALL).summary["energy_imbalance"] < 1e-3
