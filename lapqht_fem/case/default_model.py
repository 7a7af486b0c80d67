"""Chooses the model of a case that names no functional, and the broadening of TD-LDA.

The default is PGSL, calibrated on TD-LDA. A case with a setting that rules out calibration gets PGSLN
as it was published. These choices are stored in the case's [model] as `DefaultWord`, a subclass of
`str` that marks a value which the user did not write. A changed copy of the case can therefore discard
them, and choose again.
"""

import dataclasses

from ..electrons.differentiation import Functional
from ..keys.checks import Default, DefaultWord
from ..materials.metals import is_metal
from ..media.classical import CLASSICAL
from .checks.carriers import check_free_carriers
from .checks.sections import Sections
from .checks.tdlda import RS_RANGE, WITHOUT_TDLDA
from .model import DEFAULT_FUNCTIONAL, PUBLISHED_FUNCTIONAL, Model
from .solver import Solver

_CALIBRATED_DENSITIES = ("model", "kohn-sham")
_KEYS_AGAINST_CALIBRATION = ("q0", "surface_damping")


def with_provisional_functional(model: Model) -> Model:
    """Return the model without earlier automatic choices, and with PGSLN if it names no functional.

    `chosen_model` needs to know which regions follow QHT, and any QHT functional gives the same regions.
    """
    calibration = None if isinstance(model.calibration, DefaultWord) else model.calibration
    functional = (
        model.functional if model.has_named_functional else DefaultWord(PUBLISHED_FUNCTIONAL)
    )
    return dataclasses.replace(model, functional=functional, calibration=calibration)


def chosen_model(case: Sections) -> Model:
    """Return the model that the case is solved with.

    `case.model` must already have passed through `with_provisional_functional`.
    """
    model = case.model
    if model.has_named_functional or case.solver.method == "tdlda" or not case.quantum_regions:
        return model
    if model.calibration is None and not obstacle_to_calibration(case):
        model = dataclasses.replace(model, calibration=DefaultWord("tdlda"))
    # PGSLN stays if q0 is set, since PGSL has no q₀, or if a region names its own QHT functional.
    if model.calibrated and not (_is_set(case, "q0") or _any_region_names_qht(case)):
        model = dataclasses.replace(model, functional=DefaultWord(DEFAULT_FUNCTIONAL))
    return model


def obstacle_to_calibration(case: Sections) -> str | None:
    """Return a phrase for messages that names the setting which rules out calibration, or None."""
    density = case.model.density
    if _any_region_names_qht(case):
        return "a QHT functional for one of its bodies or layers"
    if case.model.calibration == "none":
        return 'calibration = "none"'
    if case.solver.formulation == "paper":
        return 'formulation = "paper"'
    if not isinstance(density, str):
        return "a density of your own"
    if density not in _CALIBRATED_DENSITIES:
        return f'density = "{density}"'
    return next((name for name in _KEYS_AGAINST_CALIBRATION if _is_set(case, name)), None)


def check_default_model(case: Sections) -> None:
    """Refuse a metal that the default model cannot serve, and name the models that can.

    This check runs just before a computation. A user can therefore build such a case, and then give it
    a functional with `Case.replace` or a `Sweep`.
    """
    if not case.model.is_calibrated_by_default:
        return
    low, high = RS_RANGE
    for part in case.quantum_regions:
        check_free_carriers(
            part.material,
            "[model] functional is required: the default, calibrated PGSL,",
            f"set {WITHOUT_TDLDA}",
        )
        if not low <= part.material.rs <= high:
            hint = ". A semiconductor also needs [material] effective_mass"
            raise case.model.error(
                f"functional is required: the default, calibrated PGSL, serves an r_s from {low:g} "
                f"to {high:g} bohr, and {part.name} has {part.material.rs:.3g}. Set {WITHOUT_TDLDA}"
                + (hint if part.material.rs > high else "")
            )


def with_default_broadening(case: Sections) -> Solver:
    """Return [solver] with an unset `broadening_ev` filled in, if the method is TD-LDA.

    TD-LDA takes one metal, and the broadening is half of its damping. It stays None if that damping
    is a table or zero.
    """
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
    metals = [part for part in case.material_regions if is_metal(part.material)]
    labels = dict.fromkeys(functional_label(part.functional, case.model) for part in metals)
    return " and ".join(labels) or "local"


def functional_label(functional: str | Functional, model: Model) -> str:
    """Return the name of a functional. For QHT it also says whether `model` calibrates it."""
    name = functional if isinstance(functional, str) else functional.name
    if functional in CLASSICAL:
        return name
    return f"calibrated {name}" if model.calibrated else f"uncalibrated {name}"


def _any_region_names_qht(case: Sections) -> bool:
    named = [*case.geometry.functionals, *(case.substrate.functionals if case.substrate else ())]
    return any(functional not in CLASSICAL for functional in named)


def _is_set(case: Sections, name: str) -> bool:
    """Return whether this key is set in [model] or in a QHT region's material, or is varied by a fit."""
    varied = [path.rpartition(".")[2] for path in (case.fit.bounds if case.fit else ())]
    owners = [case.model, *(part.material for part in case.quantum_regions)]
    return name in varied or any(getattr(owner, name, None) is not None for owner in owners)
