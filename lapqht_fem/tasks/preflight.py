"""What is checked and shared out before any case is meshed."""

import contextlib

from ..errors import ComputationError, InputError
from ..fem.mesh.planning import Cost, MeshPlan
from ..model.case import Case
from ..parallel import Comm, everywhere
from ..resolution.ground_states import recipes
from ..resolution.scenes import resolve
from ..spherical import states
from .density import single_particle
from .job import collected_warnings
from .resonances import check_modes


def check_request(kind: str, case: Case) -> None:
    """Refuses a case that this kind of computation cannot take. It costs nothing."""
    recipes(single_particle(case) if kind == "ground-state" else case)
    if kind != "ground-state":
        case.spectrum.require("energies_ev")
    if kind == "modes":
        check_modes(case)


def share_ground_states(comm: Comm, cases: list[Case]) -> None:
    """Each is computed on one rank. One that fails is left to fail in its own case."""
    wanted = sorted({recipe for case in cases for recipe in recipes(case)}, key=repr)
    if not wanted:
        return

    def compute() -> dict[states.Recipe, states.State]:
        found = {}
        for recipe in wanted[comm.rank :: comm.size]:
            with contextlib.suppress(ComputationError):
                found[recipe] = states.solve(recipe)
        return found

    for part in comm.allgather(everywhere(comm, compute)):
        states.solved.update(part)


def costs(comm: Comm, kind: str, cases: dict[str, Case]) -> dict[str, Cost | None]:
    """None where there is no mesh. A bad table, a bad mesh or an enormous case is refused here."""
    names = list(cases)[comm.rank :: comm.size]
    parts = comm.allgather(everywhere(comm, lambda: {n: _cost(kind, n, cases[n]) for n in names}))
    return {name: cost for part in parts for name, cost in part.items()}


def _cost(kind: str, name: str, case: Case) -> Cost | None:
    if kind == "ground-state":
        return None
    try:
        with collected_warnings():
            scene = resolve(case, for_modes=kind == "modes")
            if case.solver.method == "fem":
                return MeshPlan(scene).cost
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None
    except ComputationError:
        pass
    return None
