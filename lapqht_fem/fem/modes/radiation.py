"""Computes the radiative efficiency of a mode: the part of its loss that reaches the far field.

The field of a mode grows without bound far away, so its own flux is no measure. The bodies are driven
instead at the real frequency Re ω, by an incident field that has the pattern of the mode's own E in
their matter. That load b excites the mode almost alone. With T(Re ω) x = b,

    efficiency = power in the far field / work of the load,        work = 4π k₀ Im bᴴx

The far field follows by reciprocity, as in `sector.far_field`. The work also feeds the absorption of a
substrate and its guided waves, which therefore count as loss.
"""

import functools

import numpy as np

from ...excitation.totals import SCATTERED
from ...excitation.waves import Detectors, QuadraturePoints
from ...units import LIGHT_SPEED, Array
from ..forms.assembly import STATIC
from ..forms.loads import LoadForms
from ..sector.load_basis import LoadBasis
from ..solve.inverse.factorisation import Factorisation
from ..solve.summation.lower_degree import LowerDegree
from .search import Mode, tables_about

_SHARP_Q = 100
"""Above this Q the full degree is solved, since the lower one may move the line by its own width."""
_LOAD_TOLERANCE = 1e-4
"""The relative error that is allowed in the loads of the detectors."""
_WORST_BALANCE = 0.03
"""The efficiency is unknown if the powers contradict the work of the load by more than this part."""


class Radiation:
    """A callable that returns the radiative efficiency of a mode of one sector. It is collective."""

    def __init__(
        self, factors: Factorisation, lower: LowerDegree, loads: LoadForms, detectors: Detectors
    ) -> None:
        """Keep the means to solve at the full and at the lower degree. The caller closes both."""
        self._operator, self._factors, self._lower = factors.operator, factors, lower
        self._loads, self._detectors = loads, detectors

    def __call__(self, mode: Mode) -> float:
        """Return the efficiency, from 0 to 1, or NaN if the powers do not balance."""
        operator, omegas = self._operator, np.array([mode.omega.real])
        load = self._load(mode.vector)
        with tables_about(mode.omega):
            x = self._response(mode.omega, load)
            radiated, losses = self._radiated(omegas, x), operator.losses(omegas)
            closed = not operator.scene.stack or operator.scene.stack.conserves_power(omegas)
        unit = 4 * np.pi * omegas[0] / LIGHT_SPEED * operator.sector.weight
        work = unit * operator.allreduce(np.vdot(load, x)).imag
        if not closed:
            balanced = 0 <= radiated < (1 + _WORST_BALANCE) * work
            return float(min(radiated / work, 1)) if balanced else np.nan
        products = operator.products(x[None], list(losses))
        norms = operator.allreduce(np.array([np.vdot(x[span], one) for span, one in products]))
        absorbed = max(unit * float(np.ravel(list(losses.values())) @ norms.real), 0)
        if not absorbed:
            return 1.0
        # The sum is more accurate than the work, which includes any false loss in the PML.
        balanced = abs(radiated + absorbed - work) < _WORST_BALANCE * work
        return float(radiated / (radiated + absorbed)) if balanced else np.nan

    @functools.cached_property
    def _driven_rows(self) -> Array:
        """A mask of the local rows of the bodies' polarisations.

        The electron fluid of a substrate may be one with that of a body. It is included near the
        bodies, where its unknowns are its total polarisation.
        """
        stack = self._operator.scene.stack

        def indicator(at: QuadraturePoints) -> Array:
            inside = np.ones(len(at.z), bool)
            if stack:
                inside = (
                    at.rho < stack.ramp[0] if at.medium in stack.fluids else at.z > stack.mirror
                )
            # The phase keeps any entry of the load from vanishing by symmetry.
            return np.outer([1, 2, 3, 0], inside * np.exp(1j * (at.rho + 2 * at.z)))

        return np.asarray(self._loads.assemble(self._operator, indicator) != 0)

    def _load(self, vector: Array) -> Array:
        """Return the load −∫ E·p of an eigenvector's E on the bodies, with shape (local rows,)."""
        operator, field = self._operator, np.zeros_like(vector)
        field[operator.slices["E"]] = vector[operator.slices["E"]]
        coupled = operator.apply(np.array(operator.names) == STATIC, field[None])[0]
        return np.asarray(coupled * self._driven_rows)

    def _response(self, omega: complex, load: Array) -> Array:
        """Return the solution at the real part of a mode's frequency, with shape (local rows,)."""
        if omega.real > -2 * _SHARP_Q * omega.imag:
            self._factors.factorise(omega.real)
            return np.asarray(self._factors.solve(load[None])[0])
        factors, lower = self._lower.factors, self._lower.lower
        factors.factorise(omega.real)
        return np.asarray(lower.prolonged(factors.solve(lower.restricted(load[None])))[0])

    def _radiated(self, omegas: Array, x: Array) -> float:
        """Return ∫ n |f|² dΩ over all directions, for a solution x at the one frequency in `omegas`."""
        operator, detectors = self._operator, self._detectors
        if not detectors.count(float(omegas[0])):
            return 0.0
        basis = LoadBasis(self._loads, operator, detectors, omegas, _LOAD_TOLERANCE)
        overlaps = operator.allreduce(basis.vectors @ x[basis.support])
        amplitudes = operator.sector.weight * basis.weights(omegas)[0] @ overlaps
        weights = detectors.weights(omegas)[0, detectors.channels.index(SCATTERED)]
        flux = operator.sector.azimuth_weight * (omegas[0] / LIGHT_SPEED) ** 4
        return float(flux * weights @ np.abs(amplitudes) ** 2)
