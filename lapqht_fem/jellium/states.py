"""Computed ground states of jellium spheres, each found once."""

from typing import TYPE_CHECKING, NamedTuple

from ..electrons.densities import RadialProfile

if TYPE_CHECKING:
    from .kohn_sham import KohnSham
    from .sphere import Orbitals

MAX_ELECTRONS = {"kohn-sham": 100_000, "self-consistent": 1e8}

type State = KohnSham | Orbitals


class GroundStateKey(NamedTuple):
    """All that a computed ground state depends on."""

    kind: str
    electrons: float
    rs: float
    vw_lambda: float | None
    edges: tuple[float, ...] = ()
    """The radii at which a shell's jellium begins and ends in turn."""
    work_function: float | None = None
    """That of the flat metal, which a well inside the jellium then gives."""


solved: dict[GroundStateKey, State] = {}
"""A sweep fills this once and shares it between the ranks."""


def computed_state(key: GroundStateKey) -> State:
    # Imported late, so that runs on the model density do not load SciPy's interpolation.
    from . import kohn_sham, orbital_free, slab

    if key not in solved:
        electrons, rs, edges = key.electrons, key.rs, key.edges
        if key.vw_lambda is not None:
            solved[key] = orbital_free.solve_orbital_free(electrons, rs, key.vw_lambda)
        elif key.work_function:
            well = slab.well_depth(rs, key.work_function)
            solved[key] = kohn_sham.solve_kohn_sham(electrons, rs, edges, well)
        else:
            solved[key] = kohn_sham.solve_kohn_sham(electrons, rs, edges)
    return solved[key]


def profile_of(key: GroundStateKey) -> RadialProfile:
    return computed_state(key).profile()
