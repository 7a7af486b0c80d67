"""Expands the eigenvectors of a lying body in its sectors, for their fields, strengths and errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...excitation.plane_wave import PlaneWaveField
from ...geometry.sectors import Sector
from ...runtime.parallel import released
from ...units import Array
from ..solve.summation.lower_degree import LowerDegree
from ..solve.summation.lying_sector import LyingSector
from ..solve.summation.lying_system import LyingSystem
from .judge import ModeJudge, Verdict
from .lying_search import LyingRoot
from .mode_errors import mode_errors
from .search import Mode, tables_about

_CAUSES = ("mesh", "margin", "pml", "sweep")
_NEGLIGIBLE = 1e-7
"""A sector that holds less than this share of a mode's energy adds nothing to its error."""


class LyingMode(NamedTuple):
    """One mode of a lying body, in atomic units."""

    root: LyingRoot
    sector: Sector
    """The sector that holds most of its energy."""
    verdict: Verdict
    strength: float
    """The body's dipole oscillator strength, as a number of electrons."""
    samples: dict[Sector, Array]
    """The `Sampler.sample` of the eigenvector in each sector."""
    shifts: dict[str, complex]
    """The error of its frequency by each cause that lies in the sectors, as in `ModeErrors`."""
    indicators: Array
    """The error indicators of the mesh, with shape (cells, 3 edges)."""


def _energy_shares(root: LyingRoot, system: LyingSystem) -> Array:
    """Return the share that each harmonic has in the energy of a mode within matter."""
    coordinates, energies = root.system.solution_of(root.coordinates[:, None]).coordinates, []
    for own, y in zip(system.sectors_of(root.symmetry), coordinates, strict=True):
        energies.append(own.sector.weight * own.energy(root.omega, root.symmetry, y))
    return np.array(energies) / sum(energies)


def _dipole_moment(own: LyingSector, system: LyingSystem, x: Array) -> complex:
    """Return the dipole moment of one sector's part of a mode. Only m = 0 and m = 1 have one."""
    sector, operator = own.sector, own.operator
    if sector.m > 1 or sector.azimuthal_only:
        return 0j
    wave = PlaneWaveField(0.0 if sector.m else np.pi / 2)
    load = system.meshed.load_forms(sector).assemble(
        operator, lambda at: wave.term(sector, 0, at.rho, at.z)
    )
    return complex(sector.weight * operator.allreduce(load @ x))


def lying_modes(system: LyingSystem, roots: Sequence[LyingRoot]) -> list[LyingMode]:
    """Return the mode of each root. Each sector is assembled once for all. This is collective."""
    meshed, comm = system.meshed, system.meshed.domain.comm
    shares = comm.bcast([_energy_shares(root, system) for root in roots])
    samples: list[dict[Sector, Array]] = [{} for _ in roots]
    verdicts: list[Verdict] = ["mode"] * len(roots)
    squares, shifts = np.zeros(len(roots), complex), np.zeros((len(roots), len(_CAUSES)), complex)
    indicators = np.zeros((len(roots), len(meshed.layout.mesh.cells), 3))
    for sector, own in system.sectors.items():
        held = [
            i
            for i, root in enumerate(roots)
            if root.symmetry in own.columns and shares[i][sector.m] > 1e-12
        ]
        if not held:
            continue
        lower = LowerDegree(own.operator)
        with released(comm, lower.factors.close):
            for i in held:
                root, share = roots[i], shares[i][sector.m]
                coordinates = root.system.solution_of(root.coordinates[:, None])
                (x,) = own.expanded(root.omega, root.symmetry, coordinates.coordinates[sector.m])
                sample = meshed.sampler.sample(own.operator, x, root.omega.real)
                samples[i][root.symmetry.own_sector(sector.m)] = sample
                squares[i] += _dipole_moment(own, system, x) ** 2
                if share == shares[i].max():
                    verdicts[i] = ModeJudge(own.operator)(root.omega, x)
                if share > _NEGLIGIBLE:
                    none = [0 * one for one in coordinates.overlaps]
                    amounts = root.system.with_reflected(none, coordinates.overlaps)[sector.m]
                    errors, cells = _errors(own, lower, root, x, amounts)
                    shifts[i] += errors
                    indicators[i] += cells
        own.release()
    return [
        LyingMode(
            root,
            root.symmetry.own_sector(int(shares[i].argmax())),
            verdicts[i],
            float((-2 * root.omega.real * squares[i] / root.slope).real) + 0.0,
            samples[i],
            dict(zip(_CAUSES, shifts[i].tolist(), strict=True)),
            indicators[i],
        )
        for i, root in enumerate(roots)
    ]


def _errors(
    own: LyingSector, lower: LowerDegree, root: LyingRoot, x: Array, amounts: Array
) -> tuple[Array, Array]:
    """Return what one sector adds to the errors of a mode by each of the `_CAUSES`, and its indicators.

    `amounts` holds the waves that the substrate returns to the sector. The error of the reduced model is
    rᵀT⁻¹r over the slope, where r is the residual of the full problem under those waves.
    """
    operator, omega, slope = own.operator, root.omega, root.slope / own.sector.weight
    with tables_about(omega):
        factors, beside = operator.coefficients(omega * np.array([1, 1 + 1e-5]))
        load = own.right_hand_sides(own.waves.weights(omega, amounts))
    slopes = (beside - factors) / (1e-5 * omega)
    errors = mode_errors(lower, [Mode(omega, 0.0, 0j, x, slope, factors, slopes, 0j, 0j, None)])
    residual = lower.lower.restricted(operator.apply(factors, x[None]) - load)
    by_sweep = abs(operator.allreduce((residual * lower.factors.solve(residual)).sum()) / slope)
    shifts = [errors.shifts[cause][0] for cause in _CAUSES[:-1]]
    return np.array([*shifts, (1 + 1j) * by_sweep]), errors.indicators
