import gc
import os
from pathlib import Path

from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

# Files that touch most of the package between them, in under two minutes.
QUICK = {
    "case/test_sweeps.py",
    "electrons/test_kernels.py",
    "excitation/test_dipoles.py",
    "fields/test_fields.py",
    "io/test_case_files.py",
    "io/test_material_files.py",
    "io/test_spectrum_files.py",
    "plots/test_plots.py",
    "radial/test_solver.py",
    "store/test_formats.py",
    "store/test_results.py",
    "tasks/test_surface.py",
    "tdlda/test_sphere.py",
    "test_cli.py",
    "test_docstrings.py",
    "test_promises.py",
    "test_study.py",
}


def pytest_runtest_setup():
    # Each run ends with a collection, which need not scan every imported library again.
    gc.collect(1)
    gc.freeze()


def pytest_itemcollected(item):
    listed = item.path.relative_to(Path(__file__).parent).as_posix() in QUICK
    if listed and not item.get_closest_marker("slow"):
        item.add_marker("quick")
