"""Chooses the model of a case that names no functional.

The default is PGSL, calibrated on TD-LDA. A case that sets something which calibration cannot serve
gets PGSLN as it was published. The choice is written into the case's [model] as `DefaultWord`s, so
that a copy of the case with other keys is given its own choice.
"""

import dataclasses

from ..electrons.differentiation import Functional
from ..keys.checks import Default, DefaultWord
from ..media.classical import CLASSICAL
from .checks.sections import Sections
from .checks.tdlda import RS_RANGE
from .model import DEFAULT_FUNCTIONAL, PUBLISHED_FUNCTIONAL, Model
from .solver import Solver

_CALIBRATED_DENSITIES = ("model", "kohn-sham")
_PUBLISHED_ONLY = ("q0", "surface_damping")


def as_written(model: Model) -> Model:
    """Return the model with PGSLN as a provisional functional if it names none.

    Any QHT functional tells which regions have spill-out, and the final choice depends on that.
    """
    calibration = None if isinstance(model.calibration, DefaultWord) else model.calibration
    functional = model.functional if model.is_named else DefaultWord(PUBLISHED_FUNCTIONAL)
    return dataclasses.replace(model, functional=functional, calibration=calibration)


def chosen_model(case: Sections) -> Model:
    """Return the model that the case is solved with. Its own must come from `as_written`."""
    model = case.model
    if model.is_named or case.solver.method == "tdlda" or not case.quantum_regions:
        return model
    if model.calibration is None and not obstacle_to_calibration(case):
        model = dataclasses.replace(model, calibration=DefaultWord("tdlda"))
    # Only PGSLN has a q₀, and a part that names its own functional leaves the others as published.
    if model.calibrated and not (_is_set(case, "q0") or _part_with_own_qht(case)):
        model = dataclasses.replace(model, functional=DefaultWord(DEFAULT_FUNCTIONAL))
    return model


def obstacle_to_calibration(case: Sections) -> str | None:
    """Return the words for what keeps a case from the default calibration, or None."""
    density = case.model.density
    if _part_with_own_qht(case):
        return "a QHT functional for one of its parts"
    if case.model.calibration == "none":
        return 'calibration = "none"'
    if case.solver.formulation == "paper":
        return 'formulation = "paper"'
    if not isinstance(density, str):
        return "a density of your own"
    if density not in _CALIBRATED_DENSITIES:
        return f'density = "{density}"'
    return next((name for name in _PUBLISHED_ONLY if _is_set(case, name)), None)


def check_default_model(case: Sections) -> None:
    """Refuse a metal that the default model cannot serve, and name the models that can.

    It is called before a computation and not when a case is built, so that `replace` and `Sweep`
    can still name a functional for such a case.
    """
    if not case.model.is_default:
        return
    low, high = RS_RANGE
    for part in case.quantum_regions:
        if not low <= part.material.rs <= high:
            raise case.model.error(
                f"functional is required: the default, calibrated PGSL, serves an r_s from {low:g} "
                f"to {high:g} bohr, and {part.name} has {part.material.rs:.3g}. Choose "
                '"local", "hard-wall", "feibelman" with your own d_perp_nm, or QHT without '
                'calibration: "PGSLN", "PGSL", "PGS" or "TFvW"'
            )


def with_default_broadening(case: Sections) -> Solver:
    """Return [solver] with TD-LDA's broadening at half of the metal's damping, unless it is set."""
    solver = case.solver
    if solver.changed("broadening_ev"):
        return solver
    dampings = [part.material.constant_damping_ev for part in case.quantum_regions]
    if solver.method != "tdlda" or not dampings or not dampings[0]:
        return dataclasses.replace(solver, broadening_ev=None)
    return dataclasses.replace(solver, broadening_ev=Default(dampings[0] / 2))


def model_label(case: Sections) -> str:
    """Return the name of the model of each kind of metal in the case, as summaries give it."""
    if case.solver.method == "tdlda":
        return "TD-LDA"
    metals = [part for part in case.material_regions if not part.material.is_dielectric]
    labels = dict.fromkeys(functional_label(part.functional, case.model) for part in metals)
    return " and ".join(labels) or "local"


def functional_label(functional: str | Functional, model: Model) -> str:
    """Return the name of a functional. For QHT it also says whether `model` calibrates it."""
    name = functional if isinstance(functional, str) else functional.name
    if functional in CLASSICAL:
        return name
    return f"calibrated {name}" if model.calibrated else f"uncalibrated {name}"


def _part_with_own_qht(case: Sections) -> bool:
    named = [*case.geometry.functionals, *(case.substrate.functionals if case.substrate else ())]
    return any(functional not in CLASSICAL for functional in named)


def _is_set(case: Sections, name: str) -> bool:
    """Return whether [model] or a quantum metal has this key, or a fit is going to give it one."""
    varied = [path.rpartition(".")[2] for path in (case.fit.bounds if case.fit else ())]
    owners = [case.model, *(part.material for part in case.quantum_regions)]
    return name in varied or any(getattr(owner, name, None) is not None for owner in owners)
