"""Runs the fits of many measured spectra on one model, so that each uses what was solved for the others."""

from collections.abc import Callable, Sequence

from .model import Asking, Forward, Request


def fit_together[T](
    model: Forward, fits: Sequence[Asking[T]], width: int, report: Callable[[float], None]
) -> tuple[list[T], list[int]]:
    """Return the outcome of each fit, and the number of solves that each was the first to ask for.

    A further fit is begun only while the others ask for fewer than `width` solves at a time. `report`
    receives the fraction of the fits that are done.
    """
    outcomes: dict[int, T] = {}
    asked = [0] * len(fits)
    while len(outcomes) < len(fits):
        requests: dict[Request, int] = {}
        for index, fit in enumerate(fits):
            if index not in outcomes and len(requests) < width:
                try:
                    requests = dict.fromkeys(next(fit), index) | requests
                except StopIteration as end:
                    outcomes[index] = end.value
                    report(len(outcomes) / len(fits))
        for index in requests.values():
            asked[index] += 1
        if requests:
            model.solve(list(requests))
    return [outcomes[index] for index in range(len(fits))], asked
