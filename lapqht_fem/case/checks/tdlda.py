"""Refuses what TD-LDA cannot compute, whether as the method or for a surface of another model."""

import numpy as np

from ...errors import InputError
from ...materials.material import Material
from ..model import PUBLISHED_FUNCTIONAL
from ..shapes import Flat
from .carriers import check_free_carriers
from .sections import Sections

METHOD = 'method = "tdlda"'
RS_RANGE = (1.8, 6.5)
WITHOUT_TDLDA = (
    'functional to "local", "hard-wall", "feibelman" with your own d_perp_nm, or QHT without '
    'calibration: "PGSLN", "PGSL", "PGS" or "TFvW"'
)
"""The models that need no TD-LDA, as a message names them after the word "set"."""


def check_flat_metal(metal: Material, purpose: str) -> None:
    """`purpose` is the key that asks for the TD-LDA of its flat surface."""
    if not metal.has_electrons:
        raise InputError(f"{purpose} needs the metal's free electrons: give its plasma_ev")
    check_free_carriers(metal, purpose, f"leave that out, and set {WITHOUT_TDLDA}")
    if not RS_RANGE[0] <= metal.rs <= RS_RANGE[1]:
        raise InputError(
            f"{purpose} takes an r_s from {RS_RANGE[0]:g} to {RS_RANGE[1]:g} bohr, not {metal.rs:.3g}"
        )


def check_tdlda_surfaces(case: Sections) -> None:
    for part in case.material_regions:
        metal = part.material
        if part.functional == "feibelman" and case.model.d_perp_nm == "tdlda":
            check_flat_metal(metal, '[model] d_perp_nm = "tdlda"')
        if part not in case.quantum_regions:
            continue
        if case.solver.method == "tdlda":
            check_free_carriers(metal, METHOD, f"leave that out, and set {WITHOUT_TDLDA}")
        if case.model.calibrated and not case.model.is_calibrated_by_default:
            check_flat_metal(metal, "[model] calibration")
            metal.refuse(["surface_damping"], "would count twice: calibration damps the surface")
        if metal.work_function_ev and case.model.density == "kohn-sham":
            check_flat_metal(metal, "[material] work_function_ev")


def check_tdlda_method(case: Sections) -> None:
    if not case.structure:
        raise case.solver.error(f'{METHOD} needs a built-in shape: draw yours as shape = "outline"')
    if case.model.density != "kohn-sham":
        raise case.model.error(f'density must be "kohn-sham" for {METHOD}')
    # A case that names the paper's functional is compared with TD-LDA by changing its method alone.
    unused = [] if case.model.functional == PUBLISHED_FUNCTIONAL else ["functional"]
    case.model.refuse_unused(
        [*unused, "alpha", "beta", "q0", "calibration"], f"does not apply to {METHOD}"
    )
    metals = {part.material for part in case.quantum_regions}
    if len(metals) > 1:
        raise case.solver.error(f"{METHOD} takes only one metal")
    for metal in metals:
        metal.refuse_unused(["surface_damping"], f"does not apply to {METHOD}")
        if case.solver.broadening_ev is None:
            raise case.solver.error(
                f"broadening_ev is required for {METHOD}, since damping_ev is a table or zero"
            )
        # A measured permittivity needs the damping, to be split into a core and free electrons.
        if metal.permittivity is None and case.solver.written("broadening_ev"):
            metal.refuse_unused(
                ["damping_ev"], f"has no effect beside broadening_ev under {METHOD}: give only one"
            )
        if metal.work_function or isinstance(case.geometry, Flat):
            check_flat_metal(metal, METHOD)
    if case.structure.spherical:
        if len({part.name for part in case.quantum_regions}) > 1:
            raise case.solver.error(f"{METHOD} takes no coating with an electron fluid")
    elif isinstance(case.geometry, Flat):
        case.solver.refuse_unused(["margin_bohr"], f"does not apply to {METHOD} on a flat surface")
    else:
        _check_body_of_revolution(case)


def _check_body_of_revolution(case: Sections) -> None:
    bare = case.material.background_permittivity == 1 and all(
        part in case.quantum_regions and not part.material.has_core
        for part in case.material_regions
    )
    if not bare:
        raise case.solver.error(
            f"{METHOD} takes a core, a coating or a host only on a sphere or a shell: other shapes "
            "must be bare jellium in vacuum"
        )
    fields = (field.uniform_field for field in case.source.incident_fields)
    if any(field is not None and not np.allclose(field[:2], 0) for field in fields):
        raise case.source.error(
            f"must have its field along the axis for {METHOD} on this shape: angle_deg = 90, and "
            'polarization = "p"'
        )
    case.spectrum.refuse(["field_energies_ev"], f"needs a sphere or a shell for {METHOD}")
