"""The Kohn-Sham LDA ground state of jellium with an axis of symmetry.

Each |m| and mirror parity is diagonalised in the free modes of a cylinder. The ranks share out the m.
Anderson's method mixes the potential, after Thomas-Fermi screening of its residual.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.optimize import NoConvergence, anderson
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from ..electrons.lda import lda
from ..errors import ComputationError
from ..geometry.places import Solid, joint_volume
from ..jellium.fermi_level import fermi_level
from ..materials.material import bulk_density
from ..runtime.parallel import Comm
from ..units import Array
from .cylinder import Basis, Cylinder
from .poisson import Poisson

THINNEST = 1e-12
"""A density that is added where the LDA would otherwise meet a zero."""
_WARMTH = 0.015
"""k_BT r_s², which is room temperature for sodium. It settles levels that cross the Fermi level."""
_TOLERANCE = 1e-5
_MOST_STEPS = 150

type Symmetry = tuple[int, int]
"""|m| and parity."""


class Levels(NamedTuple):
    basis: Basis
    energies: Array
    vectors: Array
    """One row for each level."""
    electrons: Array
    """In each level, with both spins and both signs of m."""


class AxialGroundState:
    def __init__(
        self, cylinder: Cylinder, solids: Sequence[Solid], rs: float, well: float, comm: Comm
    ) -> None:
        self.cylinder, self.comm, self.poisson = cylinder, comm, Poisson(cylinder)
        self._rs, self._volumes, self._even = rs, cylinder.grid()[2], cylinder.parities[0]
        bulk, volume = bulk_density(rs), joint_volume(list(solids))
        potential, inside = self.poisson.background(solids, volume)
        self.electrons, self._external = bulk * volume, -bulk * potential - well * inside
        self._well = well
        last = last_harmonic(solids, rs)
        bases = {
            (m, parity): Basis(cylinder, m, parity)
            for m in range(comm.rank, last + 1, comm.size)
            for parity in cylinder.parities
        }
        self._bases = {symmetry: basis for symmetry, basis in bases.items() if basis.size}
        self.levels: dict[Symmetry, Levels] = {}
        self.density, self.fermi_level = np.zeros(cylinder.shape), 0.0

    def solve(self, guess: Array, report: Callable[[float], None]) -> None:
        """From a first density. Afterwards `levels` holds every state of this rank's bases."""
        shape, rs = guess / guess.max(), self._rs
        start = lda(guess + THINNEST).potential - (0.6 / rs**2 + 0.35 * self._well) * shape
        # The lowest levels suffice until the end: those up to half a Fermi energy above the highest.
        self._occupy(start, None)
        ceiling = self.fermi_level + 0.9 / rs**2
        counts = {key: int((one.energies < ceiling).sum()) for key, one in self.levels.items()}
        # The potential matters as far as electrons feel it.
        weights = np.sqrt(self._volumes * (shape + 1e-3) / np.sum(self._volumes * shape))

        def step(weighted: Array) -> Array:
            change = weights * self._screened(self._residual(weighted / weights, counts))
            size = np.clip(np.linalg.norm(change), _TOLERANCE, 0.01)
            report(float(np.log(size / 0.01) / np.log(_TOLERANCE / 0.01)))
            return np.asarray(self.comm.bcast(change))

        try:
            weighted = anderson(
                step,
                weights * start,
                alpha=0.5,
                M=12,
                f_tol=_TOLERANCE,
                maxiter=_MOST_STEPS,
                tol_norm=np.linalg.norm,
                line_search=None,
            )
        except NoConvergence:
            weighted = None
        # With all levels, so that one which was wrongly left out would show.
        if weighted is None or self.comm.bcast(
            np.linalg.norm(weights * self._screened(self._residual(weighted / weights, None)))
            > 3 * _TOLERANCE
        ):
            raise ComputationError(
                f"the Kohn-Sham ground state of {self.electrons:.4g} electrons did not converge"
            )

    def _residual(self, potential: Array, counts: dict[Symmetry, int] | None) -> Array:
        self._occupy(potential, counts)
        own = (
            self.poisson.potential(self.density, self._even)
            + lda(self.density + THINNEST).potential
        )
        return np.asarray(own + self._external - potential)

    def _occupy(self, potential: Array, counts: dict[Symmetry, int] | None) -> None:
        """Finds so many levels of each symmetry, or all, and from them the density."""
        self.levels, states = {}, {}
        for key, basis in self._bases.items():
            if counts is None:
                states[key] = scipy.linalg.eigh(basis.hamiltonian(potential), driver="evd")
            elif counts[key]:
                lowest = 0, counts[key] - 1
                states[key] = scipy.linalg.eigh(
                    basis.hamiltonian(potential), subset_by_index=lowest
                )
        # A level holds both spins, and for m > 0 also both signs of m.
        capacities = {key: 4 if key[0] else 2 for key in states}
        own = [(energy, capacities[key]) for key in states for energy in states[key][0].tolist()]
        every = np.array([pair for part in self.comm.allgather(own) for pair in part])
        temperature = _WARMTH / self._rs**2
        self.fermi_level = fermi_level(every[:, 0], every[:, 1], self.electrons, temperature)
        density = np.zeros(self.cylinder.shape)
        for key, (energies, vectors) in states.items():
            counted = capacities[key] * expit((self.fermi_level - energies) / temperature)
            basis = self._bases[key]
            self.levels[key] = Levels(basis, energies, vectors.T, counted)
            occupied = counted > 1e-9
            density += np.tensordot(counted[occupied], basis.on_grid(vectors.T[occupied]) ** 2, 1)
        self.density = np.sum(self.comm.allgather(density), axis=0)

    def _screened(self, residual: Array) -> Array:
        """The change of potential that removes a residual, if electrons respond as Thomas and Fermi's."""
        root_volumes = np.sqrt(self._volumes)
        root_states = np.sqrt(np.cbrt(3 * np.pi**2 * self.density) / np.pi**2) * root_volumes
        unit = root_states / np.linalg.norm(root_states)

        def neutral(field: Array) -> Array:
            """The electron count is fixed."""
            return np.asarray(field - unit * np.sum(unit * field))

        def potential(flat: Array) -> Array:
            charge = root_states * neutral(flat.reshape(residual.shape))
            return self.poisson.potential(charge / self._volumes, self._even)

        def dielectric(flat: Array) -> Array:
            return np.asarray(flat + neutral(root_states * potential(flat)).ravel())

        operator = LinearOperator((residual.size,) * 2, dielectric, dtype=float)
        # This only preconditions, so it need not converge.
        solution, _ = cg(operator, neutral(root_states * residual).ravel(), rtol=1e-6, maxiter=500)
        return np.asarray(residual - potential(solution))


def last_harmonic(solids: Sequence[Solid], rs: float) -> int:
    """No electron has more angular momentum than k_F times the greatest ρ."""
    width = max(solid.contour.width + solid.outer for solid in solids)
    return int(np.cbrt(9 * np.pi / 4) * width / rs) + 1
