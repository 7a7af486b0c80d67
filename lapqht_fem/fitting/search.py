"""A whole fit: a survey of the bounds, a descent on rough spectra, and a few exact ones to end it."""

import numpy as np

from .descent import ROUGH_ERROR, Descent
from .model import Forward, Sample
from .objective import Objective, noise_in
from .survey import Survey


def search(model: Forward, objective: Objective, start: Sample) -> Descent:
    """`start` is the rough spectrum of the first guess."""
    survey = Survey(model, objective, start)
    survey.widen()
    descent = Descent(model, objective, survey.best, survey.surrogate())
    descent.roughly()
    if _is_poor(objective, descent.best):
        # The model may be wrong, or this may be the wrong valley. A second survey tells which.
        if all(sample is not descent.best for sample in survey.samples):
            survey.samples.append(descent.best)
        survey.widen()
        if objective(survey.best.spectrum) < 0.9 * objective(descent.best.spectrum):
            descent = Descent(model, objective, survey.best, survey.surrogate())
            descent.roughly()
    (exact,) = model.samples([descent.best.point], "best fit", exact=True)
    descent.exactly(exact)
    return descent


def _is_poor(objective: Objective, sample: Sample) -> bool:
    noise = noise_in(objective.residuals(sample.spectrum))
    return bool(np.sqrt(objective(sample.spectrum)) > 1.5 * np.hypot(noise, 2 * ROUGH_ERROR))
