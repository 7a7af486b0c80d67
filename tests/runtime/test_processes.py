"""MPI, interruptions and broken environments, with real processes."""

import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import DATA, LAPQHT, RADIAL_SPHERE, SMALL_DIMER, command, execute, succeed, write
from numpy.testing import assert_allclose

import lapqht_fem as lq
from lapqht_fem.fem.backend import require_dolfinx
from lapqht_fem.runtime import parallel

QUANTUM_DIMER = """
[geometry]
shape = "dimer"
electrons = 58
gap_nm = 0.8
[model]
functional = "PGSLN"
[spectrum]
energies_ev = { start = 2.6, stop = 3.5, count = 7 }
[solver]
max_harmonic = 1
"""
SWEEP = SMALL_DIMER.replace("gap_nm = 1.0", "gap_nm = { start = 0.5, stop = 1.2, count = 8 }")
LONG_DIRECT = SMALL_DIMER.replace("19", "120").replace("[solver]", '[solver]\nsweep = "direct"')
# A first mesh that needs no refinement, so that each energy is factorised once.
LONG_DIRECT += "[mesh]\nsize_factor = 0.7\n"


def interrupt(words, when, signal_number, ranks=1, env=None):
    process = subprocess.Popen(
        command(*words, ranks=ranks),
        start_new_session=True,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
        # A shell may have started the tests with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not when():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    os.killpg(process.pid, signal_number)
    return process.communicate(timeout=120)[1], process.returncode


def journal_rows(folder):
    return sum(path.read_text().count("]]") for path in folder.glob("unfinished-*.jsonl"))


@pytest.fixture(scope="module")
def one_rank(tmp_path_factory):
    return lq.run(lq.read_case(write(tmp_path_factory.mktemp("serial"), QUANTUM_DIMER)))


@pytest.mark.parametrize(
    ("ranks", "extra"),
    [(2, ""), (3, ""), (2, 'sweep = "direct"'), (2, 'sweep = "direct"\nranks_per_solve = 2')],
)
def test_every_number_of_ranks_gives_the_same_spectrum(tmp_path, one_rank, ranks, extra):
    succeed(
        *LAPQHT,
        "run",
        write(tmp_path, QUANTUM_DIMER + extra),
        "--out",
        tmp_path / "out",
        ranks=ranks,
    )
    result = lq.load(tmp_path / "out")
    for column, expected in one_rank.table.items():
        assert_allclose(result[column], expected, rtol=1e-5)
    for name in ("lsp_ev", "gap_field_mean"):
        assert_allclose(result.summary[name], one_rank.summary[name], rtol=1e-4)


def test_killed_sweep_resumes_with_other_ranks(tmp_path):
    words = *LAPQHT, "run", write(tmp_path, SWEEP), "--out", (out := tmp_path / "out")
    interrupt(words, lambda: len([*out.glob("*/summary.json")]) >= 2, signal.SIGKILL)
    kept = {path: path.stat().st_mtime_ns for path in out.glob("*/summary.json")}
    assert len(lq.load(out).cases) == len(kept) < 8
    succeed(*words, ranks=2)
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
    result = lq.load(out)
    assert list(result["status"]) == ["done"] * 8 and sorted(result["lsp_ev"]) == list(
        result["lsp_ev"]
    )


@pytest.mark.parametrize("ranks", [1, 2])
def test_interrupted_direct_sweep_resumes_where_it_was(tmp_path, ranks):
    words = (
        *LAPQHT,
        "run",
        (path := write(tmp_path, LONG_DIRECT)),
        "--out",
        (out := tmp_path / "out"),
    )
    error, status = interrupt(words, lambda: journal_rows(out) > 30, signal.SIGINT, ranks)
    assert status != 0 and "interrupted" in error and "Traceback" not in error
    succeed(*words, ranks=3 - ranks)
    resumed, whole = lq.load(out), lq.run(lq.read_case(path).replace(sweep="reduced"))
    assert resumed.summary["factorisations"] < 100
    assert_allclose(resumed["absorption_nm2"], whole["absorption_nm2"], rtol=1e-4)


@pytest.mark.slow
def test_killed_compilation_does_not_break_two_ranks_on_a_cold_cache(tmp_path):
    cache = tmp_path / "cache"
    words = *LAPQHT, "run", write(tmp_path, SWEEP), "--out", tmp_path / "out"
    env = {"LAPQHT_CACHE_DIR": str(cache)}
    interrupt(words, lambda: any(cache.glob("*.c")), signal.SIGKILL, env=env)
    assert not any(cache.glob("*.cached"))
    succeed(*words, ranks=2, env=env)
    assert len(lq.load(tmp_path / "out").cases) == 8


FAULT = """
import sys
from lapqht_fem import cli
from lapqht_fem.runtime import parallel
from lapqht_fem.fem.backend import require_dolfinx
require_dolfinx()
from lapqht_fem.fem.solve.inverse.factorisation import Factorisation
if parallel.world().rank == 1:
    Factorisation.solve = lambda *a, **k: 1 / 0
sys.exit(cli.main(sys.argv[1:]))
"""


def test_exception_on_one_rank_ends_all(tmp_path):
    done = execute(
        sys.executable,
        "-c",
        FAULT,
        "run",
        write(tmp_path, SMALL_DIMER),
        "--out",
        tmp_path / "out",
        ranks=2,
    )
    assert done.returncode == 1 and "ZeroDivisionError" in done.stderr


STOPPED = """
import sys
from lapqht_fem.runtime import parallel
parallel._PATIENCE_SECONDS = 0.2
comm = parallel.world()
def task():
    if comm.rank == 1:
        raise {stop}
{call}
comm.Barrier()
"""


@pytest.mark.parametrize(
    ("stop", "call"),
    [
        ("SystemExit(0)", "with parallel.failing_together(comm): task(); comm.Barrier()"),
        ("SystemExit(0)", "parallel.everywhere(comm, task)"),
        ("KeyboardInterrupt", "with parallel.failing_together(comm): task(); comm.Barrier()"),
    ],
)
def test_exit_on_one_rank_ends_all_and_is_no_success(stop, call):
    done = execute(sys.executable, "-c", STOPPED.format(stop=stop, call=call), ranks=2)
    assert done.returncode != 0 and "rank 1" in done.stderr


@pytest.mark.parametrize("has_mpi4py", [True, False])
@pytest.mark.parametrize(
    ("variables", "refused"),
    [
        ({"OMPI_COMM_WORLD_SIZE": "2"}, True),
        ({"PMI_SIZE": "4"}, True),
        ({"SLURM_STEP_NUM_TASKS": "2", "SLURM_NTASKS": "2"}, True),
        ({"PALS_RANKID": "1"}, True),
        ({"SLURM_NTASKS": "8"}, False),
        ({"PMI_SIZE": "1", "SLURM_STEP_NUM_TASKS": "2"}, False),
    ],
)
def test_ranks_that_cannot_reach_each_other_are_refused(
    monkeypatch, has_mpi4py, variables, refused
):
    parallel.world()
    if not has_mpi4py:
        monkeypatch.setitem(sys.modules, "mpi4py", None)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    if refused:
        with pytest.raises(lq.ComputationError, match=f"{next(iter(variables))}.*mpi4py"):
            parallel.world.__wrapped__()
    else:
        assert parallel.world.__wrapped__().size == 1


def test_bad_input_under_mpi_is_reported_once(tmp_path):
    path = write(tmp_path, SMALL_DIMER.replace("gap_nm", "gap"))
    done = execute(*LAPQHT, "run", path, "--out", tmp_path / "out", ranks=2)
    assert done.returncode == 2 and done.stderr.count("gap_nm") == 1


FULL_DISK = """
import resource, sys
from lapqht_fem import cli
from lapqht_fem.runtime import parallel
parallel.world()
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
sys.exit(cli.main(sys.argv[1:]))
"""


def test_full_disk_leaves_no_partial_result(tmp_path):
    words = (
        "run",
        write(tmp_path, RADIAL_SPHERE.replace("31", "5000")),
        "--out",
        (out := tmp_path / "out"),
    )
    done = execute(sys.executable, "-c", FULL_DISK, *words)
    assert done.returncode == 1 and "spectrum.csv" in done.stderr and "Traceback" not in done.stderr
    assert [path.suffix for path in out.iterdir()] == [".jsonl"]
    succeed(*LAPQHT, *words)


WITHOUT_DOLFINX = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "mpi4py", "petsc4py", "gmsh", "ufl", "basix"]))
from lapqht_fem import cli
sys.exit(cli.main(sys.argv[1:]))
"""


def test_only_the_finite_elements_need_dolfinx(tmp_path):
    lapqht = sys.executable, "-c", WITHOUT_DOLFINX
    succeed(*lapqht, "run", write(tmp_path, RADIAL_SPHERE), "--out", tmp_path / "radial")
    succeed(*lapqht, "export", DATA / "format-1" / "dimer", "--out", tmp_path / "cut")
    done = execute(*lapqht, "run", write(tmp_path, SMALL_DIMER), "--out", tmp_path / "fem")
    assert done.returncode == 1 and "[dolfinx]" in done.stderr and "Traceback" not in done.stderr


def test_help_imports_no_numerical_library():
    script = "import sys, lapqht_fem.cli; print(*sys.modules)"
    assert "numpy" not in succeed(sys.executable, "-c", script).stdout.split()
    assert lq.__version__ in succeed(*LAPQHT, "--version").stdout


def test_old_dolfinx_is_refused_with_advice(monkeypatch):
    require_dolfinx()
    monkeypatch.setattr("dolfinx.__version__", "0.9.0")
    with pytest.raises(lq.ComputationError, match=r"too old.*\[dolfinx\]"):
        require_dolfinx()
