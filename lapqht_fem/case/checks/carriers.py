"""Refuses what QHT cannot do for carriers with an effective mass, and lengths that do not suit them."""

from collections.abc import Iterable

from ...electrons.density_tables import DensityTable
from ...errors import InputError
from ...materials.material import Material
from ...media.regions import MaterialRegion
from .sections import Sections

_WIDEST_MARGIN = 200.0
"""The widest margin, in effective Bohr radii."""
_LEAST_DECAY = 0.2
"""The least κ, per effective Bohr radius."""


def check_free_carriers(metal: Material, purpose: str, choices: str) -> None:
    """Refuse a `purpose` that is computed only for the electrons of a metal, and name the `choices`."""
    if not metal.carriers.are_free:
        raise InputError(
            f"{purpose} serves only the free electrons of a metal, and not a gas with effective_mass "
            f"= {metal.carriers.mass:g} and r_s = {metal.rs:.3g} bohr: {choices}"
        )


def check_carriers(case: Sections) -> None:
    """Refuse a QHT fluid of unlike carriers, and a density, κ or margin that does not suit its own."""
    first = {part.functional: part for part in reversed(case.quantum_regions)}
    for part in case.quantum_regions:
        other = first[part.functional]
        if (own := part.material.carriers) != (theirs := other.material.carriers):
            raise InputError(
                f"[material] {other.name} and {part.name} form one QHT fluid, which has one "
                f"effective_mass and one screening permittivity, but they have {theirs.mass:g} and "
                f"{own.mass:g}, screened by {theirs.screening:.4g} and {own.screening:.4g}: give one "
                'of them functional = "hard-wall" or "local"'
            )
        _check_density(case, part.material)
        _check_lengths(case, part.material)


def _check_density(case: Sections, metal: Material) -> None:
    density = case.model.density
    if isinstance(density, DensityTable) and density.z_bohr is None:
        purpose = "[model] density from a radial table"
    elif isinstance(density, str) and density != "model":
        purpose = f'[model] density = "{density}"'
    else:
        return
    check_free_carriers(
        metal, purpose, 'use density = "model", or a function or a grid in (ρ, z) on your own mesh'
    )


def _check_lengths(case: Sections, metal: Material) -> None:
    radius = max(metal.carriers.bohr_radius, 1.0)
    for section in (case.model, metal):
        given = section.kappa_per_bohr if section.written("kappa_per_bohr") else None
        if given and given < _LEAST_DECAY / radius:
            raise section.error(
                f"kappa_per_bohr must lie between {_LEAST_DECAY / radius:.3g} and 10 for these "
                f"electrons, not {given:g}"
            )
    widest = widest_margin(case.quantum_regions)
    if (margin := case.solver.margin_bohr) and margin > widest:
        raise case.solver.error(
            f"margin_bohr must lie between 1 and {widest:.4g} for these electrons, not {margin:g}"
        )


def widest_margin(parts: Iterable[MaterialRegion]) -> float:
    """Return the largest `margin_bohr` of a case with these QHT regions."""
    radii = [part.material.carriers.bohr_radius for part in parts]
    return _WIDEST_MARGIN * max([1.0, *radii])
