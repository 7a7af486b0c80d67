"""Places the molecules of a case in its scene, and adds what their columns need to its problem."""

from ..case.case import Case
from ..case.sources import Condenser
from ..case.sources.source import Extent
from ..excitation.excitation import Excitation
from ..excitation.incident import IncidentField
from ..geometry.places import in_substrate
from ..geometry.sheets import Sheet
from ..materials.metals import is_metal
from ..media.regions import solids_of
from ..observables.molecules import Illumination, WithMolecules
from ..observables.observable_set import ObservableSet
from ..scene.scene import Scene


def sheet_of(case: Case, gap: tuple[float, float] | None) -> Sheet:
    """Return the sheet of a case's molecules. `gap` holds z of the two surfaces of its gap, if any."""
    molecules, solids = case.molecules, solids_of(case.material_regions)
    assert molecules and case.structure
    if distance := molecules.distance:
        floor = [s for p, s in solids if in_substrate(s) and not p.material.equals_background]
        sheet = Sheet.around([body.whole for body in case.structure.bodies], distance, floor)
        if not sheet.rule().points.size:
            raise molecules.error('place = "surface" finds no surface above the substrate')
        return sheet
    if not gap or gap[1] <= gap[0]:
        raise molecules.error(
            'place = "gap" needs an open gap on the axis: between two bodies, or between a body and '
            "the substrate"
        )
    metals = [solid for part, solid in solids if is_metal(part.material)]
    return Sheet.disc(sum(gap) / 2, molecules.radius, metals)


def objective_light(case: Case, scene: Scene, extent: Extent) -> dict[IncidentField, float] | None:
    """Return the plane waves that come from a case's objective, if it has one and has molecules.

    By reciprocity, their intensity at a molecule is in proportion to its emission into the objective.
    """
    if not (case.molecules and case.source.aperture):
        return None
    return Condenser(illumination_na=case.source.aperture).fields_in(scene, extent)


def with_molecules(
    observables: ObservableSet, case: Case, scene: Scene, excitation: Excitation
) -> WithMolecules:
    """Return the observables of a case's light, together with those of its molecules."""
    assert case.molecules
    source = case.source
    light = Illumination(excitation, source.from_all_azimuths, source.from_all_directions)
    random_axes = case.molecules.alignment == "random"
    return WithMolecules(observables, sheet_of(case, scene.gap), random_axes, light)
