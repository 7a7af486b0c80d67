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
    "anticrossing": "anticrossing.png",
    "lying_rod": "lying_rod.png",
    "lying_dimer": "lying_dimer.png",
    "tip": "tip.png",
    "line_scan": "line_scan.png",
    "closing_gap": "closing_gap.png",
    "gold_junction": "gold_junction.png",
    "raman_gap": "raman_gap.png",
    "shrinking_silver": "shrinking_silver.png",
    "relaxation": "relaxation.png",
    "fit_gap": "fit_gap.png",
    "paper": "sizes.png",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PICTURES)
def test_demo_under_mpi_and_then_alone(tmp_path, name):
    """The second run finds the stored results, and must print the same table."""
    words = sys.executable, ROOT / "demos" / f"{name}.py", "--quick", "--out", tmp_path
    parallel, serial = (succeed(*words, ranks=ranks).stdout for ranks in (2, 1))
    assert parallel == serial and re.search(r"\| +\d+\.\d+", serial)
    assert (tmp_path / PICTURES[name]).stat().st_size > 10_000
