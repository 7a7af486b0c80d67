"""Every demo, in its quick form."""

import re
import sys

import pytest
from helpers import ROOT, succeed

PICTURES = {
    "dimer": "dimer.png",
    "sphere": "sphere.png",
    "gap_sweep": "sweep.png",
    "quenching": "quenching.png",
    "dimer_modes": "dimer_modes.png",
    "nanoshell": "nanoshell.png",
    "silver_shift": "silver_shift.png",
    "mirror": "mirror.png",
    "tip": "tip.png",
    "line_scan": "line_scan.png",
    "closing_gap": "closing_gap.png",
    "relaxation": "relaxation.png",
    "paper": "sizes.png",
}


def run_demo(name, folder, ranks):
    """The table that it prints."""
    script = ROOT / "demos" / f"{name}.py"
    table = succeed(sys.executable, script, "--quick", "--out", folder, ranks=ranks).stdout
    assert re.search(r"\| +\d+\.\d+", table) and (folder / PICTURES[name]).stat().st_size > 10_000
    return table


def test_demo_of_the_readme_under_mpi_and_then_alone(tmp_path):
    """The second run finds the stored results, and must print the same table."""
    assert run_demo("dimer", tmp_path, ranks=2) == run_demo("dimer", tmp_path, ranks=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PICTURES if name != "dimer"])
def test_other_demo_under_mpi_and_then_alone(tmp_path, name):
    assert run_demo(name, tmp_path, ranks=2) == run_demo(name, tmp_path, ranks=1)
