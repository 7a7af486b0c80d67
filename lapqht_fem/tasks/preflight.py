"""What is checked and shared out before any case is meshed."""

import contextlib

from ..case.case import Case
from ..errors import ComputationError, InputError, collected_warnings
from ..fem.mesh.cost import Cost
from ..jellium import states
from ..runtime.parallel import Comm, everywhere, on_root
from ..runtime.progress import Progress
from ..setup.calibrations import calibrated_metals
from ..setup.ground_states import ground_state_keys
from ..setup.hosts import needs_host
from ..setup.problem import set_up
from .tmatrix import under_spherical_waves

_LONGEST_SCAN = 200


def prepare(comm: Comm, cases: list[Case], progress: bool = False) -> None:
    """Compute the ground states and the calibrations that the cases need, each of them once."""
    share_ground_states(comm, cases)
    if not (calibrated := [case for case in cases if case.model.calibrated]):
        return

    def calibrate() -> None:
        with Progress(progress) as bar, collected_warnings():
            for case in calibrated:
                # A calibration that fails is left to fail in its own case.
                with contextlib.suppress(ComputationError, InputError):
                    calibrated_metals(case, bar)

    # The other ranks then find the calibrations in the cache.
    on_root(comm, calibrate)


def share_ground_states(comm: Comm, cases: list[Case]) -> None:
    """Each is computed on one rank. One that fails is left to fail in its own case."""
    wanted = sorted({key for case in cases for key in ground_state_keys(case)}, key=repr)
    if not wanted:
        return

    def compute() -> dict[states.GroundStateKey, states.State]:
        found = {}
        for key in wanted[comm.rank :: comm.size]:
            with contextlib.suppress(ComputationError):
                found[key] = states.computed_state(key)
        return found

    for part in comm.allgather(everywhere(comm, compute)):
        states.solved.update(part)


def scans(kind: str, cases: dict[str, Case]) -> list[list[str]]:
    """The names of the cases, with those together that differ only in where their source is."""
    groups: dict[object, list[str]] = {}
    for name, case in cases.items():
        own = case.source.as_keys()
        key: object = name
        if (
            kind == "spectrum"
            and case.solver.method == "fem"
            and not (needs_host(case) or case.ensemble)
        ):
            fixed = tuple(item for item in own.items() if item[0] not in case.source.scan_keys)
            key = tuple((case.sections | {"source": (case.source.kind, fixed)}).values())
        groups.setdefault(key, []).append(name)
    return [
        names[start : start + _LONGEST_SCAN]
        for names in groups.values()
        for start in range(0, len(names), _LONGEST_SCAN)
    ]


def costs(comm: Comm, kind: str, cases: dict[str, Case]) -> dict[str, Cost | None]:
    """None where it is slight. A bad table, a bad mesh or an enormous case is refused here."""

    def own() -> dict[str, Cost | None]:
        found: dict[str, Cost | None] = {}
        for names in scans(kind, cases)[comm.rank :: comm.size]:
            found |= dict.fromkeys(names, _cost(kind, names[0], [cases[name] for name in names]))
        return found

    return {
        name: cost for part in comm.allgather(everywhere(comm, own)) for name, cost in part.items()
    }


def _cost(kind: str, name: str, scan: list[Case]) -> Cost | None:
    if kind in ("ground-state", "surface"):
        return None
    try:
        with collected_warnings():
            if kind == "tmatrix":
                scan = [under_spherical_waves(scan[0])]
            if not scan[0].spectrum.energies_ev:
                return None
            problem = set_up(scan[0], kind == "modes", [case.source for case in scan])
            if scan[0].solver.method == "fem" and not problem.scene.is_bare_stack:
                return problem.mesh_plan().cost
            if scan[0].needs_axial_tdlda:
                from ..solution.methods.axial_tdlda import axial_cost

                return axial_cost(problem.scene)
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None
    except ComputationError:
        pass
    return None
