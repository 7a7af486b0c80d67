"""Finds the scans among some cases.

A scan is a group of cases that differ only in the position of their source, such as a dipole at several
heights, or in the angle of an analyser. Its cases are solved together, on one mesh and with
the same factorisations.
"""

from ..case.case import Case
from ..case.sources.source import TURNING_KEYS
from ..setup.hosts import spread_positions
from ..setup.lying import in_background

_LONGEST_SCAN = 200
_LONGEST_SCAN_OF_MOLECULES = 8
"""The field at each molecule is kept for each case of a scan, which takes far more memory."""
_LONGEST_ANALYSED_SCAN = 16
"""So are the far fields of each sector, if there is an analyser. Cases that differ only in the
`TURNING_KEYS` share those, and count as one."""


def scans(cases: dict[str, Case]) -> list[list[str]]:
    """Return the names of the cases in one list for each scan. A case that joins none stands alone."""
    groups: dict[object, dict[object, list[str]]] = {}
    for name, case in cases.items():
        key: object = name
        solve: object = name
        if case.solver.method == "fem" and not case.ensemble:
            if not spread_positions(in_background(case) if case.is_lying else case):
                key, solve = _without(case, *case.source.scan_keys), _without(case)
            elif "analyzer_deg" in case.source.as_keys():
                # The mesh is made for this one emitter, but it serves every analyser.
                key = solve = _without(case)
        groups.setdefault(key, {}).setdefault(solve, []).append(name)
    found = []
    for group in groups.values():
        solves = list(group.values())
        longest = min(_most_solves(cases[name]) for names in solves for name in names)
        for start in range(0, len(solves), longest):
            names = [name for own in solves[start : start + longest] for name in own]
            found += [names[i : i + _LONGEST_SCAN] for i in range(0, len(names), _LONGEST_SCAN)]
    return found


def _without(case: Case, *names: str) -> object:
    """Return what identifies a case, apart from these keys of its source and the `TURNING_KEYS`."""
    keys = case.source.as_keys().items()
    fixed = tuple(item for item in keys if item[0] not in (*names, *TURNING_KEYS))
    return tuple((case.sections | {"source": (case.source.kind, fixed)}).values())


def _most_solves(case: Case) -> int:
    """Return how many different sets of incident fields may share a scan with this case."""
    if case.molecules:
        return _LONGEST_SCAN_OF_MOLECULES
    return _LONGEST_ANALYSED_SCAN if "analyzer_deg" in case.source.as_keys() else _LONGEST_SCAN
