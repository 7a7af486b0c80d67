"""Normalises the fields of a mode, and finds the point at which its volume is listed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..fields.emitters import amplitudes, energy_density
from ..fields.fields import Fields
from ..fields.normalisation import Normalisation
from ..geometry.meridian import CORE
from ..geometry.places import Solid, in_substrate
from ..materials.metals import reflects
from ..media.classical import CLASSICAL
from ..media.regions import MaterialRegion
from ..numerics.polynomials import monomials
from ..units import BOHR_NM, HARTREE_EV, Array
from .gap_modes import cell_samples, gap_mode, sample_grid, sampled_permittivities


class NormalisedMode(NamedTuple):
    """The fields of a mode as they are stored, and what its row of the table says of them."""

    fields: Fields
    name: str
    """Its name as a mode of a gap, or an empty text."""
    hot_spot_nm: Array
    """The point (ρ, 0, z) of its antinode in the mid-plane if it has a name, and otherwise the point of
    its greatest |E·εE| outside every metal."""


def normalised_mode(
    fields: Fields, omega: complex, norm: complex, parts: Sequence[MaterialRegion]
) -> NormalisedMode:
    """Scale the fields of a mode to a norm of 1, and name the mode.

    `omega` is its frequency in hartree, and `norm` is ∫ (E·∂(ωε)/∂ω E − H·H) dV of the given fields.
    The sign is such that the largest component of E at the hot spot has a positive real part.
    """
    fields = with_unit_norm(fields, omega, norm, parts)
    if in_gap := gap_mode(fields):
        name, hot_spot = in_gap
    else:
        (rho, z), _, field = cell_samples(fields)
        density = energy_density(field, sampled_permittivities(fields))
        hottest = np.unravel_index(density.argmax(), density.shape)
        name, hot_spot = "", BOHR_NM * np.array([rho[hottest], 0, z[hottest]])
    there = amplitudes(fields, hot_spot)
    # On the axis, two components of m = 1 are equally large. The first of them decides.
    largest = there[np.argmax(np.abs(there) > 0.9 * np.abs(there).max())]
    return NormalisedMode(_scaled(fields, np.copysign(1, largest.real)), name, hot_spot)


def with_unit_norm(
    fields: Fields, omega: complex, norm: complex, parts: Sequence[MaterialRegion]
) -> Fields:
    """Return the fields of a mode scaled to a norm of 1, with either sign. The arguments are as above."""
    spilled = [p for p in parts if p.functional not in CLASSICAL and isinstance(p.place, Solid)]
    normalisation = Normalisation(
        np.array(omega),
        _permittivities(fields, [part for part in parts if part not in spilled]),
        _edge_distances(fields, spilled),
    )
    return _scaled(replace(fields, normalisation=normalisation), 1 / np.sqrt(norm))


def _scaled(fields: Fields, factor: complex) -> Fields:
    """Return the fields of a mode times a factor."""
    single = np.complex64(factor)
    conduction = fields.conduction and replace(
        fields.conduction, fluid_coefficients=single * fields.conduction.fluid_coefficients
    )
    return replace(fields, coefficients=single * fields.coefficients, conduction=conduction)


def _edge_distances(fields: Fields, spilled: Sequence[MaterialRegion]) -> Array:
    """Return `Normalisation.edge_distances` for the metals whose electrons spill out."""
    (rho, z), _ = fields.mesh.map(sample_grid(), np.arange(len(fields.mesh.cells)))
    own = [cast(Solid, part.place).distance((rho + 1j * z).ravel()) for part in spilled]
    distances = np.min(own, axis=0).reshape(rho.shape) if own else np.ones(rho.shape)
    # Only a cell that the edge cuts needs more than a sign.
    signs = np.sign(distances)
    distances = np.where(np.ptp(signs, axis=1, keepdims=True) > 0, distances, signs)
    terms = monomials(sample_grid(), fields.degree)
    return np.asarray(np.linalg.lstsq(terms, distances.T)[0].T, np.float32)


def _permittivities(fields: Fields, parts: Sequence[MaterialRegion]) -> Array:
    """Return `Normalisation.permittivities` for the cells of some fields."""
    mesh, omega = fields.mesh, np.array(fields.energy_ev / HARTREE_EV)
    centres = mesh.map(np.full((1, 2), 1 / 3), np.arange(len(mesh.cells)))[0][..., 0].T @ [1, 1j]
    permittivities = np.full((len(centres), 2), fields.background_permittivity)

    def is_metal(part: MaterialRegion) -> bool:
        return part.material.has_electrons or reflects(part.material, omega)

    # A body hides the layer in which it is sunk, and a metal hides the coating of its neighbour.
    for part in sorted(parts, key=lambda part: (not in_substrate(part.place), is_metal(part))):
        if isinstance(part.place, Solid):
            own = part.material.host.principal_permittivities(omega).real
            permittivities[part.place.distance(centres) < 0] = 0 if is_metal(part) else own
        else:
            permittivities[mesh.regions == CORE] = 0
    return permittivities
