"""Turns the curves that a file holds into one table of the permittivity."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..materials.energy_tables import EnergyTable
from ..units import BOHR_NM, PHOTON_EV_NM, Array
from .optical_headings import Name

_REPEAT_TOLERANCE = 0.1
_SIGN = "with exp(−iωt), loss is positive"


class Curve(NamedTuple):
    energies_ev: Array
    values: Array


PAIRS: list[tuple[Name, Name]] = [
    ("n", "k"),
    ("eps_real", "eps_imag"),
    ("n", "absorption"),
    ("eps_real", "loss"),
]


def permittivity_table(source: str, curves: dict[Name, Curve]) -> EnergyTable:
    """From one of PAIRS, or from n or a positive Re ε alone, which is then free of loss."""
    names = next((pair for pair in PAIRS if curves.keys() >= {*pair}), None)
    if names is None:
        names = next((pair for pair in PAIRS[:2] if curves.keys() == {pair[0]}), None)
        if names is None or curves[names[0]].values.min() <= 0:
            raise InputError(
                f'{source} needs columns headed "n" and "k", or "eps_real" and "eps_imag"; it has '
                + (" and ".join(curves) or "neither")
            )
        curves = curves | {names[1]: Curve(*curves[names[0]] * np.array([[1], [0]]))}
    energies, first, second = _aligned(source, *(curves[name] for name in names))
    if names[1] == "absorption":
        second = second / BOHR_NM * PHOTON_EV_NM / energies / (4 * np.pi)
    if names[1] == "loss":
        second = _from_loss_function(source, energies, first, second)
    if names[0] == "n" and first.min() < 0:
        raise InputError(f"{source} has a negative n at {energies[first.argmin()]:.5g} eV")
    index = first + 1j * second if names[0] == "n" else np.sqrt(first + 1j * second)
    _check_negative_loss(source, energies, index)
    values = (first + 1j * np.where(second < 0, 0, second)) ** (2 if names[0] == "n" else 1)
    energies, values = merged(source, Curve(energies, values), root=True)
    return EnergyTable(tuple(energies), tuple(values), source)


def merged(source: str, curve: Curve, root: bool = False) -> Curve:
    """Ascending, with rows of one energy averaged: wavelengths that were rounded repeat."""
    energies, first, row = np.unique(curve.energies_ev, return_index=True, return_inverse=True)
    if len(energies) == len(row):
        return Curve(energies, curve.values[first])
    means = np.zeros(len(energies), curve.values.dtype)
    np.add.at(means, row, (curve.values - curve.values[first][row]) / np.bincount(row)[row])
    means += curve.values[first]
    own, mean = (np.sqrt(v) if root else v for v in (curve.values, means[row]))
    apart = 2 * np.abs(own - mean) > _REPEAT_TOLERANCE * np.maximum(np.abs(mean), 1)
    for energy in curve.energies_ev[apart]:
        raise InputError(
            f"{source} has two different values at {energy:g} eV ({PHOTON_EV_NM / energy:g} nm): "
            "keep one"
        )
    return Curve(energies, means)


def _aligned(source: str, first: Curve, second: Curve) -> tuple[Array, Array, Array]:
    """Both curves at the rows of either, as far as both reach."""
    if np.array_equal(first.energies_ev, second.energies_ev):
        return first.energies_ev, first.values, second.values
    first, second = merged(source, first), merged(source, second)
    energies = np.union1d(first.energies_ev, second.energies_ev)
    for curve in (first, second):
        energies = energies[
            (energies >= curve.energies_ev[0]) & (energies <= curve.energies_ev[-1])
        ]
    if len(energies) < 2:
        raise InputError(f"{source} gives its two quantities over ranges that do not overlap")
    return energies, *(_interpolated(curve, energies) for curve in (first, second))  # type: ignore[return-value]


def _interpolated(curve: Curve, energies: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(*curve)(energies))


def _check_negative_loss(source: str, energies: Array, index: Array) -> None:
    """A measured k may dip below zero by its noise, which is judged from the positive rows."""
    n, k = index.real, index.imag
    largest = max(k.max(), 0)
    noise = np.max(
        [0.005 * n, np.minimum(2 * largest, 0.02 * n), np.minimum(0.06 * largest, 0.1 * n)], 0
    )
    opposite_convention = (k < 0).mean() > 0.5 and -k.min() > 3 * largest
    if opposite_convention or (k < -noise).any():
        worst = energies[np.argmin(k + (0 if opposite_convention else noise))]
        raise InputError(
            f"{source} has a negative k or Im ε at {worst:.5g} eV: {_SIGN}. If the table has the "
            'other convention, head the column "-k" or "-eps_imag"'
        )


def _from_loss_function(source: str, energies: Array, real: Array, loss: Array) -> Array:
    """Im ε from Re ε and Im(−1/ε), where only one of the two solutions can be a material's."""
    root = np.sqrt(np.maximum(1 - (2 * loss * real) ** 2, 0))
    smaller = 2 * loss * real**2 / (1 + root)
    # No entry of the refractiveindex.info database has an Im ε above this.
    ceiling = np.maximum(210 / energies**2, 420 / energies)
    one_branch = root.min() > 0.5 and abs(np.sign(real).sum()) == len(real)
    if not (one_branch and (real**2 > ceiling * smaller).any()):
        raise InputError(
            f"{source}: Re ε and the loss function Im(−1/ε) fit two values of Im ε. Give Im ε "
            'itself, headed "eps_imag" or so named in [material] table_columns'
        )
    return smaller
