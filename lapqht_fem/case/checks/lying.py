"""Refuses what the solver of a lying body does not serve."""

from ...geometry.places import in_substrate
from ..sources import Condenser, Focus, PlaneWave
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
    if not isinstance(source, PlaneWave | Condenser | Focus):
        raise source.error(
            f'kind = "{source.kind}" {_NOT_LYING}, which takes a plane wave, a condenser or a focus'
        )
    if isinstance(source, Focus):
        source.refuse(["rho_nm"], f"{_NOT_LYING}: place the focus with x_nm and y_nm")
    for section in filter(None, (case.molecules, case.emitters)):
        raise section.error(f"{_NOT_LYING}, which gives no near fields")
    case.spectrum.refuse(["field_energies_ev"], f"{_NOT_LYING}, which gives no fields")
    case.solver.refuse(["sweep", "ranks_per_solve"], _NOT_LYING)
    case.solver.refuse(["max_harmonic"], f"{_NOT_LYING}, whose harmonics follow from the tolerance")
