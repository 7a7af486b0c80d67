"""Turns the end of a fit into values and uncertainties, and leaves empty those that do not hold."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import warn
from ..fitting.covariance import covariance
from ..fitting.noise import largest_misfit
from ..fitting.robust import RobustFit
from ..fitting.search import Minimum
from ..fitting.slopes import COARSE_JITTER, model_slopes, steps_about
from ..store.sweep_tables import combination_text
from ..units import Array
from .fit_combinations import combination
from .fit_keys import VariedKey

_FINE_ERROR = 1e-4
"""The part of the numerical error of a solved spectrum that can pass for a change of its keys."""
_MODEL_SHIFT_EV = 0.04
"""How far the computed peaks of single gold rods miss the measured ones, as a root mean square, rounded
up."""
_NM2_PER_CM2 = 1e14

# Distances and uncertainties are shares of the way between a key's bounds.
_AT_A_BOUND = 1e-3
_UNDETERMINED = 0.25
"""An even spread between the bounds has a standard deviation of 0.29."""
_UNDETERMINED_SCALE = 0.7
"""The relative uncertainty beyond which a concentration is left empty."""
_LOOSE = 0.05
"""Beyond this uncertainty, the model is no longer close to linear in the key."""
_INSEPARABLE, _CORRELATED = 0.999, 0.95
_FLAT = 0.004
"""A smaller change of the residuals over a long step may be an error of the coarse mesh or the
surrogate."""
_VAGUE = 0.03
"""A search that ran out of rounds has no result if its last spectrum has a larger relative error."""
_SHORT_STEP = 0.02
"""A step that remains is added to the uncertainties if it is shorter than this."""


def estimates(keys: list[VariedKey], fit: RobustFit, path_cm: float | None) -> dict[str, Any]:
    """Return the values, uncertainties and correlations for the summary, with None for a wrong one."""
    minimum, count, on_data = fit.minimum, len(keys), fit.objective.on_data
    column = on_data(minimum.spectrum)
    steps = steps_about(fit.objective, minimum.prediction, minimum.point)
    slopes = model_slopes(fit.objective, minimum.prediction, steps, minimum.point)
    errors = np.hypot(_FINE_ERROR * column, on_data(minimum.prediction.error))
    linear = {"scale": column, "offset": np.ones(len(column))}
    linear = {name: slope for name, slope in linear.items() if getattr(fit.objective, name) is None}
    jacobian = np.column_stack([fit.scale * slopes, *linear.values()])
    matrix = covariance(
        jacobian,
        fit.residuals,
        float(np.linalg.norm(fit.scale * errors)),
        np.array([1.0] * count + [np.inf] * len(linear)),
    )
    for step in steps:
        # So small a change may be the mesh's alone, however little noise the data have.
        if step.change < 2 * COARSE_JITTER:
            along = slopes @ step.direction
            rest = np.linalg.lstsq(jacobian[:, count:], -fit.scale * along, rcond=None)[0]
            direction = np.append(step.direction, rest)
            matrix = matrix + np.outer(direction, direction) / 12
    spreads = np.sqrt(np.diag(matrix))
    correlations = (matrix / (np.outer(spreads, spreads) + 1e-300)).clip(-1, 1)
    spreads[:count] = np.hypot(spreads[:count], minimum.rest)
    # The Gauss-Newton step shows where the minimum would lie if there were no bounds.
    sizes = np.linalg.norm(jacobian, axis=0) + 1e-300
    shift = fit.scale * on_data(np.gradient(minimum.spectrum, fit.objective.grid)) * _MODEL_SHIFT_EV
    changes = np.column_stack([fit.residuals, shift])
    free_step, by_model = np.linalg.lstsq(jacobian / sizes, changes, rcond=1e-6)[0].T / sizes

    doubts = _Doubts(keys, spreads, steps[-1].change < _FLAT)
    doubts.of_undetermined_keys()
    doubts.of_keys_at_bounds(
        minimum.point, free_step, bool(largest_misfit(fit.residuals, fit.objective.data))
    )
    doubts.of_an_unsettled_fit(minimum)
    combinations = doubts.of_inseparable_keys(
        correlations, lambda pair: combination(keys, pair, fit, matrix)
    )
    parameters = {
        key.path: {
            "value": None if i in doubts.values else key.value(x),
            "uncertainty": None if i in doubts.uncertainties else float(spreads[i] * key.slope(x)),
        }
        for i, (key, x) in enumerate(zip(keys, minimum.point.tolist(), strict=True))
    }
    pairs = {
        key.path: {other.path: float(correlations[i, j]) for j, other in enumerate(keys)}
        for i, key in enumerate(keys)
    }
    of_model = {
        key.path: None
        if i in doubts.values
        else float(abs(by_model[i]) * key.slope(minimum.point[i]))
        for i, key in enumerate(keys)
    }
    figures: dict[str, Any] = {"parameters": parameters, "model_uncertainties": of_model}
    figures |= {
        "correlations": pairs,
        "combinations": combinations,
        "scale": fit.scale,
        "offset": fit.offset,
    }
    for i, name in enumerate(linear, count):
        figures[f"{name}_uncertainty"] = None if i in doubts.uncertainties else float(spreads[i])
    if path_cm:
        is_known = not doubts.values and spreads[count] < _UNDETERMINED_SCALE * fit.scale
        scales = fit.scale, figures["scale_uncertainty"], abs(by_model[count])
        figures |= _concentration(scales if is_known else None, path_cm)
    return figures


def _concentration(
    scales: tuple[float, float | None, float] | None, path_cm: float
) -> dict[str, Any]:
    """Return the concentration and its two uncertainties, from the scale and its own, if that is known.

    The decadic absorbance is N σ l / ln 10, and the scale is that over σ.
    """
    if scales is None:
        warn(
            "the data do not determine the particles well enough, so their concentration is left empty"
        )
    names = (f"concentration{part}_per_ml" for part in ("", "_uncertainty", "_model_uncertainty"))
    factor = np.log(10) * _NM2_PER_CM2 / path_cm
    values = [None if scale is None else float(factor * scale) for scale in scales or [None] * 3]
    return dict(zip(names, values, strict=True))


class _Doubts:
    """Collects the indices of the values and uncertainties to leave empty, and says why in warnings."""

    def __init__(self, keys: list[VariedKey], spreads: Array, is_flat: bool) -> None:
        """`spreads` has the uncertainty of each key, and then those of the scale and the offset.

        `is_flat` says that the spectrum hardly changes along some direction of the keys.
        """
        self._keys, self._spreads, self._is_flat = keys, spreads, is_flat
        self.values: set[int] = set()
        self.uncertainties: set[int] = set()
        self._is_a_minimum = True

    def of_undetermined_keys(self) -> None:
        for i, key in enumerate(self._keys):
            if self._spreads[i] > _UNDETERMINED:
                warn(
                    f"the data do not determine {key.path}, since any value within its bounds fits "
                    "about as well, so its value is left empty"
                )
                self.values.add(i)
                self.uncertainties.add(i)

    def of_inseparable_keys(
        self, correlations: Array, combine: Callable[[tuple[int, int]], dict[str, Any]]
    ) -> list[dict[str, Any]]:
        """Doubt any two keys that trade against each other further than the linear model holds.

        Return the combination of each such pair that the data do fix, which `combine` finds.
        """
        combinations = []
        for i, j in itertools.combinations(range(len(self._keys)), 2):
            size, loose = abs(correlations[i, j]), self._spreads[[i, j]] > _LOOSE
            if size > _INSEPARABLE or (size > _CORRELATED and loose.all()):
                arbitrary, fixed = size > _INSEPARABLE and (loose.any() or self._is_flat), ""
                if self._is_a_minimum:
                    combinations.append(combine((i, j)))
                    fixed = f"They do fix {combination_text(combinations[-1])}. "
                warn(
                    f"the data cannot tell {self._keys[i].path} from {self._keys[j].path}, whose "
                    f"correlation is {correlations[i, j]:.4f}, so their "
                    f"{'values' if arbitrary else 'uncertainties'} are left empty. {fixed}Take one of "
                    "them from another measurement"
                )
                self.uncertainties |= {i, j}
                self.values |= {i, j} if arbitrary else set()
        return combinations

    def of_keys_at_bounds(self, point: Array, free_step: Array, has_misfit: bool) -> None:
        """Doubt a key that ends at a bound. `free_step` leads to where the minimum lies without bounds."""
        for i, (key, x) in enumerate(zip(self._keys, point, strict=True)):
            if min(x, 1 - x) < _AT_A_BOUND and (has_misfit or self._spreads[i] <= _UNDETERMINED):
                beyond = abs(x + free_step[i] - 0.5) - 0.5 > 2 * self._spreads[i]
                # A misfit widens the uncertainty, and may be due to the bound, unless that is a natural
                # zero.
                beyond |= has_misfit and key.value(round(x)) != 0
                verdict = "lies beyond it, so its value and" if beyond else "may lie beyond it, so"
                warn(
                    f"{key.path} is at its bound, {key.value(round(x)):g}, and the best fit {verdict} "
                    "all uncertainties are left empty: widen vary"
                )
                self.uncertainties |= set(range(len(self._spreads)))
                self.values |= {i} if beyond else set()
                self._is_a_minimum &= not beyond

    def of_an_unsettled_fit(self, minimum: Minimum) -> None:
        is_vague = np.linalg.norm(minimum.prediction.error) > _VAGUE * np.linalg.norm(
            minimum.spectrum
        )
        if np.abs(minimum.rest).max() > _SHORT_STEP or (is_vague and not minimum.converged):
            self._is_a_minimum = False
            warn(
                "the fit had not settled when it stopped, so its values are left empty. The minimum "
                "may lie among structures that cannot exist or be solved: fit again from best.toml, "
                "within narrower bounds"
            )
            self.uncertainties |= set(range(len(self._spreads)))
            self.values |= set(range(len(self._keys)))
