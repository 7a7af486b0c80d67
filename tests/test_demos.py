import re
import sys

import pytest
from helpers import ROOT, succeed

import lapqht_fem as lq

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


@pytest.mark.parametrize("name", PICTURES)
def test_demo_under_mpi_and_then_alone(tmp_path, name):
    """The second run finds the stored results, and must print the same table."""
    words = sys.executable, ROOT / "demos" / f"{name}.py", "--quick", "--out", tmp_path
    parallel, serial = (succeed(*words, ranks=ranks).stdout for ranks in (2, 1))
    assert parallel == serial and re.search(r"\| +\d+\.\d+", serial)
    assert (tmp_path / PICTURES[name]).stat().st_size > 10_000


def test_example_in_the_readme(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    succeed(sys.executable, "-c", example, cwd=tmp_path)
    # The Cambridge NanoPhotonics Centre's NPoM-QNMs gives 743 nm, with another model of gold.
    peak = lq.load(tmp_path / "results" / "first").summary["lsp_ev"]
    assert 1239.84 / peak == pytest.approx(743, rel=0.02)


def test_examples_in_the_manual(tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL
    )
    succeed(sys.executable, "-c", "\n".join(blocks), cwd=tmp_path)
    assert (tmp_path / "sphere.vtu").exists()
