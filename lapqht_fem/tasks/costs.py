"""Estimates the unknowns and the memory that cases will need, without solving them."""

from collections.abc import Sequence

from ..case.case import Case
from ..errors import ComputationError, InputError, collected_warnings
from ..fem.mesh.cost import Cost
from ..runtime.parallel import Comm, everywhere
from ..setup.problem import set_up
from .computation import Computation


def estimated_costs(
    comm: Comm, computation: Computation, cases: dict[str, Case]
) -> dict[str, Cost | None]:
    """Return the cost of each case by its name, or None where the cost is slight or unknown.

    The ranks share the work. A bad table, a bad mesh or an enormous case is refused here.
    """

    def own() -> dict[str, Cost | None]:
        found: dict[str, Cost | None] = {}
        for names in computation.together(cases)[comm.rank :: comm.size]:
            scan = [cases[name] for name in names]
            found |= dict.fromkeys(names, _cost(computation, names[0], scan))
        return found

    return {
        name: cost for part in comm.allgather(everywhere(comm, own)) for name, cost in part.items()
    }


def _cost(computation: Computation, name: str, scan: list[Case]) -> Cost | None:
    """Return the cost of one scan. A `ComputationError` is left to recur when the scan is solved."""
    try:
        with collected_warnings():
            return computation.cost(scan) if computation.cost else None
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None
    except ComputationError:
        return None


def solve_cost(scan: Sequence[Case], for_modes: bool = False) -> Cost | None:
    """Return the cost of one solve of a case or a scan.

    Return None for a case without energies, and for the cheap methods: the radial solvers and a bare
    substrate.
    """
    first = scan[0]
    if not first.spectrum.energies_ev:
        return None
    problem = set_up(first, for_modes, [case.source for case in scan])
    if first.solver.method == "fem" and not problem.scene.is_bare_stack:
        return problem.mesh_plan().cost
    if first.needs_axial_tdlda:
        from ..solution.methods.axial_tdlda import axial_cost

        return axial_cost(problem.scene)
    return None
