"""Refuses molecules where their columns have no meaning, or cannot be computed."""

from ...units import HARTREE_EV
from .sections import Sections


def check_molecules(case: Sections, lowest_ev: float) -> None:
    """Refuse the [molecules] of a case that cannot serve them. No energy may be below `lowest_ev`."""
    if not (molecules := case.molecules):
        return
    if case.source.excitation.refinement.has_near_field:
        raise molecules.error(
            f'need light from afar, and kind = "{case.source.kind}" has no E₀ to compare with: use a '
            "plane wave, a condenser or a focus"
        )
    if case.solver.method != "fem":
        raise molecules.error(
            f'need method = "fem": "{case.solver.method}" gives no electric field'
        )
    if not case.structure:
        raise molecules.error(
            'need a built-in shape, since shape = "mesh" has no known surface or gap: use "outline"'
        )
    if case.spectrum.energies_ev:
        lowest = (case.spectrum.band[0] - molecules.stokes_shift) * HARTREE_EV
        if lowest < lowest_ev:
            raise molecules.error(
                f"raman_shift_per_cm = {molecules.raman_shift_per_cm:g} puts the lowest Stokes energy "
                f"at {lowest:.3g} eV, and the limit is {lowest_ev} eV"
            )
