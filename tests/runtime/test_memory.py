"""The memory that a run may use, in a batch job and among ranks."""

import pytest
from helpers import LOCAL_SPHERE

import lapqht_fem as lq
from lapqht_fem.runtime import memory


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
        lq.run(LOCAL_SPHERE)


def test_ranks_are_counted_under_the_limit_that_they_share():
    class Ranks(list):
        def allgather(self, _):
            return [(host, {"machine": 8192, task: 4096}, 3072) for host, task in self]

    memory.check_shared_memory(Ranks([("a", "1"), ("a", "2"), ("b", "1"), ("b", "2")]), 0)
    with pytest.raises(lq.InputError, match=r"3 rank.* 9\.0 GB.* 8\.0 GB"):
        memory.check_shared_memory(Ranks([("a", "1"), ("a", "2"), ("a", "3")]), 0)
