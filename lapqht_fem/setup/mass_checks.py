"""Refuses a case whose result would rest on the free electron's mass in a material that is no metal."""

from ..case.case import Case
from ..case.shapes import Bodies
from ..errors import InputError
from ..media.classical import is_fluid
from ..media.free_mass import LARGEST_METALLIC_RS, has_known_density, is_dilute


def check_electron_mass(case: Case) -> None:
    """Refuse a nonlocal model, or a size given by `electrons`, for a dilute electron gas.

    The hard-wall model is allowed if ω_p and β are both given, since it needs nothing else.
    """
    for part in (p for p in case.material_regions if is_fluid(p) and is_dilute(p.material)):
        if part.functional == "hard-wall" and case.model.beta_m_per_s and part.material.plasma_ev:
            continue
        raise InputError(
            f"[material] the electrons of {part.name} have r_s = {part.material.rs:.3g} bohr, and no "
            f"metal has more than {LARGEST_METALLIC_RS:g}. A nonlocal model assumes the mass of the "
            "free electron, which is far too large for a semiconductor or an oxide. Use functional = "
            '"local"; or use "hard-wall" with plasma_ev and beta_m_per_s = v_F/√3, where '
            "v_F = ħ(3π²n)^(1/3)/m* for the effective mass m*"
        )
    shapes = [(case.geometry, case.material)]
    if isinstance(case.geometry, Bodies):
        shapes = [(body.shape, body.material or case.material) for body in case.geometry.bodies]
    for shape, material in shapes:
        if is_dilute(material) and not has_known_density(material):
            shape.refuse(
                [name for name in shape.as_keys() if name.endswith("electrons")],
                f"cannot set the size, because plasma_ev = {material.plasma_ev:g} is no metal's, and "
                "the density then depends on the effective mass: give the radius instead",
            )
