"""Finds the scans among some cases.

A scan is a group of cases that differ only in the position of their source, such as a dipole at several
heights. Its cases are solved together, on one mesh and with the same factorisations.
"""

from ..case.case import Case
from ..setup.hosts import spread_positions

_LONGEST_SCAN = 200
_LONGEST_SCAN_OF_MOLECULES = 8
"""The field at each molecule is kept for each case of a scan, which takes far more memory."""


def scans(cases: dict[str, Case]) -> list[list[str]]:
    """Return the names of the cases in one list for each scan. A case that joins none stands alone."""
    groups: dict[object, list[str]] = {}
    for name, case in cases.items():
        own = case.source.as_keys()
        key: object = name
        if case.solver.method == "fem" and not (spread_positions(case) or case.ensemble):
            fixed = tuple(item for item in own.items() if item[0] not in case.source.scan_keys)
            key = tuple((case.sections | {"source": (case.source.kind, fixed)}).values())
        groups.setdefault(key, []).append(name)
    found = []
    for names in groups.values():
        longest = _LONGEST_SCAN_OF_MOLECULES if cases[names[0]].molecules else _LONGEST_SCAN
        found += [names[start : start + longest] for start in range(0, len(names), longest)]
    return found
