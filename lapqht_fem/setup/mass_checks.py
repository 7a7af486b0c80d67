"""Refuses a case whose result would rest on the free electron's mass in a material that is no metal."""

from ..case.case import Case
from ..case.shapes import Bodies
from ..errors import InputError
from ..materials.electron_gas import LARGEST_METALLIC_RS
from ..media.classical import is_fluid
from ..media.free_mass import has_known_density, has_unknown_mass
from ..media.regions import MaterialRegion

_LARGEST_RS_OF_FREE_ELECTRONS = 20.0
"""Up to this `rs_bohr`, a local material may be a jellium of free electrons without saying so."""


def check_electron_mass(case: Case) -> None:
    """Refuse whatever depends on the mass of a dilute electron gas that has no `effective_mass`.

    The hard-wall model is allowed if ω_p and β are both given, since it needs nothing else.
    """
    for part in (p for p in case.material_regions if has_unknown_mass(p.material)):
        if reason := _need_of_mass(case, part):
            raise InputError(
                f"[material] effective_mass is required: the electrons of {part.name} have r_s = "
                f"{part.material.rs:.3g} bohr, and no metal has more than {LARGEST_METALLIC_RS:g}. "
                f"Without that key, {reason}"
            )
    shapes = [(case.geometry, case.material)]
    if isinstance(case.geometry, Bodies):
        shapes = [(body.shape, body.material or case.material) for body in case.geometry.bodies]
    for shape, material in shapes:
        if material.has_electrons and not has_known_density(material):
            shape.refuse(
                [name for name in shape.as_keys() if name.endswith("electrons")],
                f"cannot set the size, because plasma_ev = {material.plasma_ev:g} is no metal's, and "
                "the density then depends on the effective mass: give effective_mass, or the radius",
            )


def _need_of_mass(case: Case, part: MaterialRegion) -> str | None:
    """Return the end of a sentence that says what would use the free mass in this region, or None."""
    material = part.material
    assumes = (
        "assumes the mass of the free electron, which is far too large for a semiconductor or an "
        "oxide"
    )
    has_own_speed = (
        part.functional == "hard-wall" and case.model.beta_m_per_s and material.plasma_ev
    )
    if material.carrier_density_per_cm3 or (material.rs_bohr or 0) > _LARGEST_RS_OF_FREE_ELECTRONS:
        return f"the plasma energy {assumes}"
    if is_fluid(part) and not has_own_speed:
        return (
            f'a nonlocal model {assumes}. If the mass is not known, use functional = "local", or '
            '"hard-wall" with plasma_ev and beta_m_per_s = v_F/√3'
        )
    return f"the Fermi velocity of size_damping {assumes}" if material.size_damping else None
