"""Refuses what the solver of a lying body does not serve."""

from ...geometry.places import in_substrate
from .sections import Sections

_NOT_LYING = 'is not supported with pose = "lying"'


def check_lying(case: Sections) -> None:
    """Refuse a lying body whose substrate, source or solver keys cannot be served."""
    substrate, source = case.substrate, case.source
    assert substrate
    if substrate.gap_nm < 0:
        raise substrate.error(f"gap_nm below zero {_NOT_LYING}: the body must lie on the stack")
    for part in case.material_regions:
        if in_substrate(part.place) and part.functional != "local":
            raise substrate.error(
                f'pose = "lying" needs local layers: give {part.name} functional = "local"'
            )
    if "rho_nm" in source.as_keys():
        source.refuse(["rho_nm"], f"{_NOT_LYING}: place the {source.kind} with x_nm and y_nm")
    is_single = case.structure and len(case.structure.bodies) < 2
    if case.molecules and case.molecules.place == "gap" and is_single:
        raise case.molecules.error(
            'place = "gap" needs two bodies with pose = "lying", since it is the gap on their axis. '
            'Use place = "surface"'
        )
    case.solver.refuse(["sweep", "ranks_per_solve"], _NOT_LYING)
    case.solver.refuse(["max_harmonic"], f"{_NOT_LYING}, whose harmonics follow from the tolerance")
