"""Turns what a user asks to run, a case or a sweep, into the list of prepared and checked cases."""

from typing import Any, NamedTuple

from ..case.case import Case
from ..case.sweep import Sweep
from ..errors import InputError
from .computation import Computation


class Subject(NamedTuple):
    """The cases of one run, by the names of their folders. A single case has the name ""."""

    cases: dict[str, Case]
    points: dict[str, dict[str, Any]]
    """The swept keys of each row of a sweep's table, in order. It is empty for a single case."""
    parts: set[str]
    """The rows that are one of the many spectra of a file. A fault of one is a warning, not an error."""
    refusals: dict[str, str]
    """Why some of those cannot be fitted. They have no case."""


def prepared_subject(computation: Computation, given: Case | Sweep) -> Subject:
    """Return the cases of a run. Raise an `InputError` if a case is bad, or every spectrum of a file."""
    subject = Subject({}, {}, set(), {})
    for name, case in given.cases.items() if isinstance(given, Sweep) else [("", given)]:
        keys = given.points[name] if isinstance(given, Sweep) else {}
        if not (parts := computation.parts(case)):
            subject.cases[name] = computation.prepared(case)
            computation.check(subject.cases[name])
            subject.points.update({name: keys} if keys else {})
            continue
        # The column "name" is the spectrum's.
        keys, errors = {"material.name" if key == "name" else key: x for key, x in keys.items()}, []
        for number, (heading, part) in enumerate(parts, 1):
            own = f"{name}_spectrum={number}".removeprefix("_")
            subject.points[own] = keys | {"name": heading}
            subject.parts.add(own)
            try:
                if isinstance(part, InputError):
                    raise part
                computation.check(part)
                subject.cases[own] = part
            except InputError as error:
                errors.append(error)
                subject.refusals[own] = str(error)
        if len(errors) == len(parts):
            raise errors[0]
    return subject
