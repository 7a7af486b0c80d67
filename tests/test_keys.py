"""No key is ignored, and the command line gives what Python gives."""

import dataclasses
import itertools
import random
import warnings

import numpy as np
import pytest
from helpers import write
from key_changes import (
    CHANGES,
    COMMANDS,
    DATA,
    MODELS,
    TRIALS,
    case_of,
    is_ignored,
    is_refused,
    reason_to_do_nothing,
)

import lapqht_fem as lq
from lapqht_fem.case.shapes import SHAPES
from lapqht_fem.case.sources import SOURCES
from lapqht_fem.cli import main
from lapqht_fem.io.case_writer import case_text

WORDS = {"spectrum": "run", "convergence": "converge"}
# These name a file or say how it is read. The tests of meshes and of spectrometer files change them.
FILE_KEYS = ("mesh_", "data")


def is_cheap(command, model, change=None):
    """Some commands solve a case many times, which is slow under QHT on a mesh.

    A change of the metal is slow under calibration, which is then made again. The keys of a
    structure and of its source reach every model in the same way, so the local model stands for all.
    """
    path = change.path if change else ""
    if command in ("convergence", "tmatrix", "green", "fit"):
        models = ("local",) if command in ("green", "fit") else ("local", "radial")
        return model in models and path != "model.functional"
    if path.startswith(("geometry.", "source.", "substrate.", "ensemble.", "molecules.")):
        return model == "local"
    if command == "modes" and path in ("material.name", "model.functional"):
        return False
    recalibrates = path.startswith("material.") and path != "material.kappa_per_bohr"
    return not (recalibrates and model in ("default", "radial") and command != "spectrum")


def drawn(seed, wanted):
    """A seeded, cheap trial among those that are wanted, and that get as far as a solve."""
    trials = [trial for trial in TRIALS if wanted(trial) and is_cheap(*trial)]
    random.Random(seed).shuffle(trials)
    return next((trial for trial in trials if not is_refused(trial)), None)


def must_act(trial):
    return not reason_to_do_nothing(trial)


def test_every_key_has_a_change_to_try():
    kinds = [*SHAPES.values(), *SOURCES.values(), lq.Coating, lq.Material, lq.Model]
    kinds += [lq.Spectrum, lq.Substrate, lq.Solver, lq.Mesh, lq.Fit, lq.Molecules, lq.Emitters]
    keys = {
        (kind.section, field.name)
        for kind in kinds
        for field in dataclasses.fields(kind)
        if not field.name.startswith(FILE_KEYS)
    }
    paths = [change.path.split(".") for change in CHANGES]
    tried = {(steps[-2] if steps[-2] == "material" else steps[0], steps[-1]) for steps in paths}
    assert keys - tried == set()


@pytest.mark.parametrize(
    ("command", "model"), [pair for pair in itertools.product(COMMANDS, MODELS) if is_cheap(*pair)]
)
def test_key_changes_the_result_of_every_command_and_model(command, model):
    """Which key is drawn. A pair that has no trial refuses every case, as TD-LDA does for modes."""
    cheap = ("material", "model", "solver")
    trial = drawn(
        f"{command} {model}",
        lambda one: (
            one[:2] == (command, model) and one.change.path.startswith(cheap) and must_act(one)
        ),
    )
    if trial is None:
        assert command in ("modes", "tmatrix", "surface", "ground-state")
    else:
        assert not is_ignored(trial), trial.name


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.path)
def test_every_key_changes_a_result(change):
    """Which command and model it is tried on is drawn."""
    own = {"fit": ("fit",), "emitters": ("green",)}
    commands = own.get(change.path.split(".")[0], ("spectrum", "surface", "ground-state"))
    trial = drawn(
        change.path, lambda one: one.change is change and one.command in commands and must_act(one)
    )
    if trial is None:
        assert change.path in ("solver.sweep", "solver.ranks_per_solve", "solver.max_multipole")
    else:
        assert not is_ignored(trial), trial.name


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("command", COMMANDS)
def test_command_line_gives_what_python_gives(command, seed, tmp_path):
    sections = ["solver", ("model", "material")][seed]
    trial = drawn(seed, lambda one: one.command == command and one.change.path.startswith(sections))
    case = case_of(trial, changed=True)
    if case.fit:
        rows = "".join(
            f"{e!r},{y!r}\n"
            for e, y in zip(*np.array([DATA.energies_ev, DATA.values]).tolist(), strict=True)
        )
        case = case.replace(data=write(tmp_path, "Energy (eV),Counts\n" + rows, "data.csv"))
    path = write(tmp_path, case_text(case))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lq.AccuracyWarning)
        assert (
            main(
                [WORDS.get(command, command), str(path), "--out", str(tmp_path / "out"), "--quiet"]
            )
            == 0
        )
        python, stored = COMMANDS[command](case), lq.load(tmp_path / "out")
    for name in ("fingerprint", "model", "warnings"):
        assert stored.summary[name] == python.summary[name], trial.name
    assert list(stored.table) == list(python.table)
    for name, values in python.table.items():
        if values.dtype.kind == "U":
            assert list(stored[name]) == list(values), trial.name
        else:
            assert stored[name] == pytest.approx(values, rel=1e-8, abs=0, nan_ok=True), trial.name


def test_surface_command_reads_the_method(tmp_path):
    text = '[geometry]\nshape = "dimer"\nradius_nm = 9\ngap_nm = [1, 2]\n[spectrum]\nenergies_ev = [2.5]\n'
    path = write(tmp_path, text + '[solver]\nmethod = "tdlda"\nbroadening_ev = 0.1\n')
    assert main(["surface", str(path), "--out", str(tmp_path / "out"), "--quiet"]) == 0
    flat = lq.Case(lq.Flat(), lq.Spectrum(energies_ev=[2.5])).replace(
        method="tdlda", broadening_ev=0.1
    )
    assert lq.load(tmp_path / "out")["im_d_perp_bohr"] == pytest.approx(
        lq.surface(flat)["im_d_perp_bohr"]
    )
    assert (
        main(["surface", str(write(tmp_path, text.replace("radius", "radios"))), "--dry-run"]) == 2
    )
