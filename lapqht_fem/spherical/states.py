"""Computed ground states of jellium spheres, each found once."""

from typing import TYPE_CHECKING, NamedTuple

from ..model.densities import RadialProfile

if TYPE_CHECKING:
    from .jellium import Orbitals
    from .kohn_sham import KohnSham

MAX_ELECTRONS = {"kohn-sham": 100_000, "self-consistent": 1e8}

type State = KohnSham | Orbitals


class Recipe(NamedTuple):
    """All that a computed ground state depends on."""

    kind: str
    electrons: float
    rs: float
    vw_lambda: float | None
    edges: tuple[float, ...] = ()
    """The radii at which a shell's jellium begins and ends in turn."""
    work_function: float | None = None
    """That of the flat metal, which a well inside the jellium then gives."""


solved: dict[Recipe, State] = {}
"""A sweep fills this once and shares it between the ranks."""


def solve(recipe: Recipe) -> State:
    # Imported late, so that runs on the model density do not load SciPy's interpolation.
    from . import kohn_sham, orbital_free, slab

    if recipe not in solved:
        electrons, rs, edges = recipe.electrons, recipe.rs, recipe.edges
        if recipe.vw_lambda is not None:
            solved[recipe] = orbital_free.solve_orbital_free(electrons, rs, recipe.vw_lambda)
        elif recipe.work_function:
            well = slab.well_depth(rs, recipe.work_function)
            solved[recipe] = kohn_sham.solve_kohn_sham(electrons, rs, edges, well)
        else:
            solved[recipe] = kohn_sham.solve_kohn_sham(electrons, rs, edges)
    return solved[recipe]


def profile_of(recipe: Recipe) -> RadialProfile:
    return solve(recipe).profile()
