"""A whole fit: a survey of the bounds, descents on rough spectra, and a few exact ones to end it."""

import numpy as np

from ..units import Array
from .descent import ROUGH_ERROR, Descent
from .model import Forward, Sample
from .objective import Objective, noise_in
from .survey import Survey

_MOST_VALLEYS = 4
_SMALL_RESIDUAL = 0.03
"""Of the data's range. A fit so close is not likely to lie in the wrong valley, and gets one more try."""
_DISTANCES = ([0.5, 0.5], [0.35, 0.35], [0.2, 0.0])
"""Of `Survey.explore`. They come in pairs, so that two ranks have work."""
_SAME_VALLEY = 0.2
"""A distance in the unit cube."""


def search(model: Forward, objective: Objective, start: Sample) -> Descent:
    """`start` is the rough spectrum of the first guess.

    As long as the residual is above the noise, a better valley may exist, and a few more are tried.
    """
    survey, keys, descents = Survey(model, objective, start), len(start.point), list[Descent]()
    visited: list[Array] = []
    for attempt in range(_MOST_VALLEYS):
        survey.spread(keys + 1 if attempt else keys + 2)
        for shares in _DISTANCES[-keys:]:
            survey.explore(shares)
        lowest = min((descent.cost for descent in descents), default=np.inf)
        fresh = [
            sample
            for sample in survey.samples
            if objective(sample.spectrum) < 0.9 * lowest
            or all(np.linalg.norm(sample.point - point) > _SAME_VALLEY for point in visited)
        ]
        if not fresh:
            break
        known = len(survey.samples)
        descent = Descent(
            model, objective, survey, first := min(fresh, key=lambda s: objective(s.spectrum))
        )
        descent.roughly()
        visited += [sample.point for sample in (first, *survey.samples[known:])]
        descents.append(descent)
        close = attempt and min(lowest, descent.cost) < _SMALL_RESIDUAL**2
        if close or _is_at_the_noise(objective, descent.best):
            break
    best = min(descents, key=lambda descent: descent.cost)
    if model.leave_short_cuts():
        best.forget_samples()
    best.closely()
    best.exactly()
    return best


def _is_at_the_noise(objective: Objective, sample: Sample) -> bool:
    residuals = objective.residuals(sample.spectrum)
    allowed = (1.1 + 2 / np.sqrt(len(residuals))) * np.hypot(noise_in(residuals), 2 * ROUGH_ERROR)
    return bool(np.sqrt(objective(sample.spectrum)) < allowed)
