"""Finds the combination of two keys that the data fix, where they cannot fix either key alone.

The best fits then lie along a valley. If the bounds of both keys are positive, the valley is close to
a (b/b₀)^p = constant, and otherwise to a + p (b − b₀) = constant. That constant is the value of a at b =
b₀.
"""

from typing import Any

import numpy as np

from ..fitting.robust import RobustFit
from ..fitting.search import descend
from ..fitting.slopes import LONGEST_STEP
from ..units import Array
from .fit_keys import VariedKey


def combination(
    keys: list[VariedKey], pair: tuple[int, int], fit: RobustFit, matrix: Array
) -> dict[str, Any]:
    """Return the combination of two keys for the summary. `matrix` is the covariance of the shares.

    Its uncertainty covers the noise, and the bend of the valley as far as the data leave b open.
    """
    (first, second), point = pair, fit.minimum.point
    a, b = keys[first], keys[second]
    is_power = a.is_logarithmic and b.is_logarithmic
    reach = min(2 * np.sqrt(matrix[second, second]), LONGEST_STEP)
    slope, valley = matrix[first, second] / matrix[second, second], [point]
    for share in np.clip(point[second] + np.array([-reach, reach]), 0, 1):
        start = point + matrix[: len(point), second] / matrix[second, second] * (
            share - point[second]
        )
        end = descend(
            fit.objective, fit.minimum.prediction, start.clip(0, 1), np.arange(len(point)) != second
        )
        valley += [end] if 0 < end[first] < 1 else []
    x, y = (keys[index].values(np.array(valley)[:, index]) for index in pair)
    rate = slope * a.slope(point[first]) / b.slope(point[second])
    factor = float(f"{-rate * (y[0] / x[0] if is_power else 1):.3g}")
    anchor = float(f"{y[0]:.3g}")
    values = x * (y / anchor) ** factor if is_power else x + factor * (y - anchor)
    noise = np.sqrt(max(matrix[first, first] - slope * matrix[first, second], 0)) * a.slope(
        point[first]
    )
    product = f"* ({b.path} / {anchor:g})^{factor:g}"
    total = f"{'-+'[factor >= 0]} {abs(factor):g} * ({b.path} {'+-'[anchor >= 0]} {abs(anchor):g})"
    return {
        "expression": f"{a.path} {product if is_power else total}",
        "keys": [a.path, b.path],
        "value": float(values[0]),
        "uncertainty": float(np.hypot(noise, np.abs(values - values[0]).max())),
    }
