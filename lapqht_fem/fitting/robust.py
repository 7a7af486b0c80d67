"""Fits a model to data that may hold bad pixels.

The rows that look bad by themselves are left out of the first search, so that a spike cannot lead it
astray. Every row is then judged again by its residual, which restores a sharp line that the model has
and finds a dead pixel that the slope of a peak had hidden. The fit is repeated until the same rows are
left out twice in turn.
"""

from typing import NamedTuple

import numpy as np

from ..units import Array
from .bad_rows import NARROWEST_LINE, Mask, bad_rows
from .model import Asking, Forward
from .objective import Objective
from .search import Minimum, Search

_MOST_REFITS = 3
_GRID_STEPS_PER_LINE = 8
"""The least number of steps of the model's grid within the full width of its narrowest line."""
_COST_OF_A_BAD_ROW = 25.0
"""The penalty on −2 log likelihood for a row that is left out. It equals that of a residual of five
standard deviations."""


class RobustFit(NamedTuple):
    """The result of a fit, with the rows that it left out."""

    minimum: Minimum
    objective: Objective
    """The objective of the rows that were used."""
    bad: Mask
    """A mask over all rows, which marks those that were left out."""
    scale: float
    offset: float
    fitted: Array
    """The best model, with its scale and offset, at all the rows."""

    @property
    def residuals(self) -> Array:
        """The data less the model, at the rows that were used."""
        return np.asarray(self.objective.data - self.fitted[~self.bad])

    @property
    def score(self) -> float:
        """The value of −2 log likelihood, which compares fits that leave out different rows."""
        variance = np.mean(self.residuals**2) + 1e-300
        return float(len(self.bad) * np.log(variance) + _COST_OF_A_BAD_ROW * self.bad.sum())


def robust_fit(model: Forward, objective: Objective, first_guess: Array) -> Asking[RobustFit]:
    """Return the best fit to the rows of the objective's data that are not bad."""
    suspects = bad_rows(objective.data)
    fits = [(yield from _fit_from(Search(model, first_guess), objective, suspects))]
    # If the rows are too far apart to resolve the model's own lines, a spike may be one of those.
    narrowest = _GRID_STEPS_PER_LINE * (objective.grid[1] - objective.grid[0])
    if (NARROWEST_LINE * np.gradient(objective.energies)[fits[0].bad & suspects] > narrowest).any():
        fits.append(
            (yield from _fit_from(Search(model, first_guess), objective, np.zeros_like(suspects)))
        )
    return min(fits, key=lambda fit: fit.score)


def _fit_from(search: Search, whole: Objective, bad: Mask) -> Asking[RobustFit]:
    """Search without the rows marked `bad`, and search again as long as the residual marks other rows."""
    for _ in range(1 + _MOST_REFITS):
        used = whole.without(bad)
        minimum = yield from search.run(used)
        column = whole.on_data(minimum.spectrum)
        scale, offset = (one.item() for one in used.scale_and_offset(column[~bad]))
        fit = RobustFit(minimum, used, bad, scale, offset, scale * column + offset)
        if np.array_equal(bad := bad_rows(whole.data, fit.fitted), fit.bad):
            break
    return fit
