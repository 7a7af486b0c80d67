"""Samples the fields of a lying body's coupled solution in each of its sectors."""

from dataclasses import replace

import numpy as np

from ....excitation.lying_sources import Symmetry
from ....geometry.sectors import FAMILIES, Sector
from ....runtime.parallel import released
from ....units import Array
from ..inverse.factorisation import Factorisation
from .lying_response import LyingResponse
from .lying_system import LyingSystem

_NEGLIGIBLE = 1e-9
"""A symmetry is left out if the incident field has less than this amplitude in it."""


def lying_samples(response: LyingResponse, omega: float, index: int) -> dict[Sector, Array]:
    """Return the `Sampler.sample` of each sector, for the incident field of this index. This is collective.

    The field has its own amplitude, without the `LyingSources.normalisation`.
    """
    samples = _coupled_samples(response.system, omega, index)
    if response.uncoupled and (direct := response.system.sources.direct):
        omegas = np.array([omega])
        sums = response.uncoupled.partial_sums(omegas, response.coupled(omegas).totals)
        for (sector, (meshed, model)), others in zip(
            response.uncoupled.models.items(), sums, strict=False
        ):
            solution = model.solution(omega, others, for_map=True)[1][index]
            sample = meshed.sampler.sample(model.operator, direct.factors[index] * solution, omega)
            model.release()
            for place, family in enumerate(FAMILIES):
                turn = (place - FAMILIES.index(sector.family)) * np.pi / 2
                if factor := round(np.cos(sector.m * direct.azimuths[index] - turn), 14):
                    own = replace(sector, family=family)
                    samples[own] = samples.get(own, 0) + np.float32(factor) * sample
    return samples


def _coupled_samples(system: LyingSystem, omega: float, index: int) -> dict[Sector, Array]:
    """Return the samples of the coupled sectors.

    The reduced models give the waves that fall on each sector. They are too coarse for a map of the field
    itself, and so each sector is solved in full for those waves.
    """
    weights: dict[Sector, dict[Symmetry, Array]] = {}
    scale = system.sources.normalisation(omega)[index]
    for symmetry, (coupled, incident) in next(system.problems(np.array([omega]))).items():
        mixing = system.combinations[symmetry][index].conj()
        if np.abs(mixing).max() > _NEGLIGIBLE:
            amounts = coupled.with_reflected(incident, coupled.solve(incident).overlaps)
            for own, waves in zip(system.sectors_of(symmetry), amounts, strict=True):
                load = mixing @ own.load_weights(omega, symmetry, waves) / scale
                weights.setdefault(own.sector, {})[symmetry] = load
    samples, meshed = {}, system.meshed
    for sector, loads in weights.items():
        own, every = system.sectors[sector], np.array(list(loads.values()))
        if not meshed.domain.comm.bcast(every.any()):
            continue
        with released(meshed.domain.comm, (factors := Factorisation(own.operator)).close):
            factors.factorise(omega)
            solutions = factors.solve_verified(own.right_hand_sides(every))
        for symmetry, solution in zip(loads, solutions, strict=True):
            samples[symmetry.own_sector(sector.m)] = meshed.sampler.sample(
                own.operator, solution, omega
            )
        own.release()
    return samples
