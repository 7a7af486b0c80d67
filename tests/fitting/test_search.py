"""Tests the search of a fit, on a model in closed form."""

import numpy as np
import pytest

from lapqht_fem.fitting.bad_rows import bad_rows
from lapqht_fem.fitting.model import Prediction
from lapqht_fem.fitting.objective import Objective
from lapqht_fem.fitting.robust import robust_fit
from lapqht_fem.fitting.together import fit_together
from lapqht_fem.numerics.quasi_random import even_points
from lapqht_fem.surrogate.surrogate import Surrogate

GRID = np.linspace(1.3, 2.5, 121)


def lines(point):
    """Return a spectrum on GRID with a strong line and a weak one.

    Both parameters move the strong line, by about 20 widths in all. Only the second moves the weak
    line.
    """
    first, second = point
    strong = 1 / (1 + ((GRID - 1.45 - 0.5 * first - 0.2 * second**2) / 0.02) ** 2)
    return np.exp(3 * first) * (strong + 0.15 / (1 + ((GRID - 2.4 + 0.2 * second) / 0.08) ** 2))


class Lines:
    """A forward model of `lines` that counts its solves. Its coarse spectra are shifted by `bias`."""

    tolerance = 1e-3

    def __init__(self, bias=2e-4):
        self.count, self.bias, self.surrogate = 0, bias, Surrogate(GRID, 2)

    def allows(self, point):
        return point.sum() < 1.7

    def first_requests(self):
        return [] if self.count else [(tuple(x), False) for x in even_points(7, 2)]

    def predict(self, point, fine):
        interpolant, errors = self.surrogate.best(point[None], np.ones(1), fine)
        is_new = self.surrogate.distance(point, fine) > 1e-5
        return Prediction(interpolant, errors[0], lambda: (tuple(point), fine) if is_new else None)

    def overview(self):
        points = even_points(192, 2)
        return points, self.surrogate.best(points[:32], np.ones(32), False)[0](points)

    def solve(self, requests):
        self.count += len(requests)
        for point, fine in requests:
            self.surrogate.add(
                np.array(point), lines(np.add(point, 0 if fine else self.bias)), fine
            )


def fitted(model, objective, start):
    return fit_together(model, [robust_fit(model, objective, np.array(start))], 1, print)[0][0]


@pytest.mark.parametrize("seed", range(6))
def test_minimum_is_found_from_many_widths_away(seed):
    rng, model = np.random.default_rng(seed), Lines()
    truth = rng.uniform(0.15, 0.8, 2)
    data = lines(truth) / lines(truth).max() + 0.2 + 0.01 * rng.normal(size=len(GRID))
    objective = Objective(GRID, GRID, data, None, None)
    minimum = fitted(model, objective, [float(truth[0] < 0.5), 0.5]).minimum
    assert minimum.converged and model.count < 45
    assert objective.costs(lines(minimum.point)) < 1.005 * objective.costs(lines(truth))


def test_bad_pixels_on_the_peak_and_at_an_end_do_not_move_the_minimum():
    truth, energies = np.array([0.4, 0.6]), np.linspace(1.3, 2.5, 601)
    clean = Objective(GRID, energies, energies, None, None).on_data(lines(truth))
    clean = clean / clean.max() + 0.01 * np.random.default_rng(0).normal(size=len(energies))
    data, top = clean.copy(), int(clean.argmax())
    data[[0, 1, top, top + 1, top + 2, 400]] = [7, 3, 0, 0, 0, 9]
    fit = fitted(Lines(), Objective(GRID, energies, data, None, None), np.array([0.7, 0.3]))
    assert np.flatnonzero(fit.bad).tolist() == [0, 1, top, top + 1, top + 2, 400]
    assert fit.minimum.point == pytest.approx(truth, abs=0.01)
    assert np.std(fit.residuals) == pytest.approx(0.01, rel=0.1)


def test_line_of_the_model_is_kept_even_if_it_is_one_row_wide():
    truth, rows = np.array([0.416, 0.6]), slice(1, None, 6)
    data = lines(truth)[rows] + 0.02 * np.random.default_rng(0).normal(size=20)
    fit = fitted(Lines(), Objective(GRID, GRID[rows], data, None, 0.0), np.array([0.5, 0.5]))
    assert bad_rows(data).any() and not fit.bad.any()
    assert fit.minimum.point == pytest.approx(truth, abs=0.03)


def test_fit_goes_on_if_the_fine_minimum_lies_far_from_the_coarse_one():
    truth, model = np.array([0.4, 0.5]), Lines(np.array([0.04, -0.1]))
    minimum = fitted(model, Objective(GRID, GRID, lines(truth), None, None), [0.5, 0.5]).minimum
    assert minimum.converged and minimum.point == pytest.approx(truth, abs=1e-3)


def test_surrogate_estimates_its_own_error_as_a_standard_deviation():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(100):
        surrogate, points = Surrogate(GRID, 2), 0.42 + 0.16 * rng.random((40, 2))
        for point in 0.4 + 0.2 * rng.random((16, 2)):
            surrogate.add(point, lines(point), True)
        interpolant, errors = surrogate.best(points, np.ones(40), True)
        true = np.linalg.norm(interpolant(points) - [lines(point) for point in points], axis=1)
        ratios.append(true / np.linalg.norm(errors, axis=1))
    assert np.mean(np.less(ratios, 2)) > 0.9 and np.median(ratios) > 0.2


def test_two_close_fine_samples_do_not_bend_the_correction():
    def line(x, width=0.2):
        return 1 / (1 + ((GRID - 1.7 - 0.3 * x) / width) ** 2)

    def predicted(jitter):
        surrogate, middle = Surrogate(GRID, 1), np.array([[0.5]])
        for x in np.linspace(0, 1, 9):
            surrogate.add(np.array([x]), line(x, 0.2002), False)
        for x, error in ((0.1, 0), (0.85, 0), (0.8505, jitter)):
            surrogate.add(np.array([x]), line(x + error), True)
        return surrogate.best(middle, np.ones(1), True)[0](middle)[0]

    assert predicted(1e-5) == pytest.approx(predicted(0), abs=3e-5)
