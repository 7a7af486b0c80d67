"""Runs `lapqht` as a whole process, and measures it from outside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lapqht_fem as lq

Tables = dict[str, dict[str, Any]]


@dataclass
class Run:
    seconds: float
    megabytes: float
    """The peak resident memory of the largest process."""
    results: list[lq.Result]

    @property
    def summaries(self) -> list[dict[str, Any]]:
        return [result.summary for result in self.results]

    @property
    def summary(self) -> dict[str, Any]:
        return self.summaries[0]


def measure(tables: Tables, ranks: int = 1, repeats: int = 1, command: str = "run") -> Run:
    """The fastest of some runs of the case file that has these tables."""
    return min((_once(tables, ranks, command) for _ in range(repeats)), key=lambda run: run.seconds)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(own)}" for key, own in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_case(tables: Tables, folder: str) -> Path:
    lines = []
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    (path := Path(folder, "case.toml")).write_text("\n".join(lines))
    return path


def _once(tables: Tables, ranks: int, command: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        case, out = write_case(tables, folder), Path(folder, "out")
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        words = [
            *launcher,
            sys.executable,
            "-m",
            "lapqht_fem",
            command,
            case,
            "--out",
            out,
            "--quiet",
        ]
        start = time.perf_counter()
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            raise SystemExit(f"this case failed:\n{case.read_text()}")
        result = lq.load(out)
        return Run(seconds, usage.ru_maxrss / 1024, list(result.cases.values()) or [result])


def report(label: str, run: Run) -> None:
    phases: dict[str, float] = {}
    for summary in run.summaries:
        for phase, seconds in summary["phase_seconds"].items():
            phases[phase] = phases.get(phase, 0) + seconds
    unknowns = max(summary["unknowns"] for summary in run.summaries)
    factorisations = sum(summary["factorisations"] for summary in run.summaries)
    print(f"{label}: {run.seconds:.1f} s, {run.megabytes:.0f} MB, {unknowns:,} unknowns, ", end="")
    print(f"{factorisations} factorisations")
    print(
        "    " + ", ".join(f"{phase} {t:.2f}" for phase, t in phases.items() if t >= 0.005),
        flush=True,
    )
