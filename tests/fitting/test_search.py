"""The search and its uncertainties, on a model in closed form."""

import numpy as np
import pytest

from lapqht_fem.fitting.covariance import covariance
from lapqht_fem.fitting.model import Sample
from lapqht_fem.fitting.objective import Objective, noise_in
from lapqht_fem.fitting.search import search

GRID = np.linspace(1.3, 2.5, 121)


def lines(point):
    """A strong line that both keys move, by up to 20 widths, and a weak one that only the second does."""
    first, second = point
    strong = 1 / (1 + ((GRID - 1.45 - 0.5 * first - 0.2 * second**2) / 0.02) ** 2)
    return np.exp(3 * first) * (strong + 0.15 / (1 + ((GRID - 2.4 + 0.2 * second) / 0.08) ** 2))


class Lines:
    def __init__(self):
        self.count = 0

    def allows(self, point):
        return point.sum() < 1.7

    def leave_short_cuts(self):
        return False

    def sample(self, point, stage, exact=False):
        return self.samples([point], stage, exact)[0]

    def samples(self, points, stage, exact=False):
        self.count += len(points)
        return [Sample(point, lines(point + (0 if exact else 2e-4))) for point in points]


@pytest.mark.parametrize("seed", range(6))
def test_minimum_is_found_from_many_widths_away(seed):
    rng, model = np.random.default_rng(seed), Lines()
    truth = rng.uniform(0.15, 0.8, 2)
    data = lines(truth) / lines(truth).max() + 0.2 + 0.01 * rng.normal(size=len(GRID))
    objective = Objective(GRID, GRID, data, None, None)
    descent = search(model, objective, model.sample(np.array([float(truth[0] < 0.5), 0.5]), ""))
    assert descent.converged and model.count < 45
    assert descent.cost < 1.005 * objective(lines(truth))


@pytest.mark.parametrize("smoothed", [1, 7])
def test_uncertainties_cover_the_truth_under_shot_noise_and_smoothing(smoothed):
    x, rng = np.linspace(-5, 5, 600), np.random.default_rng(0)
    peak = 1 / (1 + x * x)
    jacobian, within = np.column_stack([peak, x * peak**2, np.ones(len(x))]), []
    for _ in range(300):
        noise = np.convolve(rng.normal(size=len(x)) * np.sqrt(peak), np.ones(smoothed), "same")
        errors = np.linalg.lstsq(jacobian, noise)[0]
        variances = np.diag(
            covariance(jacobian, noise - jacobian @ errors, 0.0, np.full(3, np.inf))
        )
        within.append(np.abs(errors) < 2 * np.sqrt(variances))
    assert np.mean(within) == pytest.approx(0.954, abs=0.035)


def test_noise_is_told_from_a_smooth_residual():
    noise = np.random.default_rng(0).normal(size=2000)
    assert noise_in(noise + 5 * np.sin(np.linspace(0, 6, 2000))) == pytest.approx(1, rel=0.05)
