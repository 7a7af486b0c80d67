"""Finds the poles of a driven response, as an independent check that no mode was missed.

The response bᵀT(ω)⁻¹b to one load b is sampled at real frequencies, and fitted by a rational function
with the AAA algorithm. Every strong pole of the fit should be among the modes.
"""

import itertools
import math
import warnings

import numpy as np
from scipy.interpolate import AAA

from ...excitation.plane_wave import PlaneWaveField
from ...scene.scene import LOWEST_Q
from ...units import Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..solve.inverse.factorisation import Factorisation
from .arnoldi import Arnoldi
from .linearised import Linearised
from .pole_terms import pole_terms

_STEPS = 20
"""The number of Arnoldi steps about each shift."""
_NOTABLE_POLE = 0.03
"""A pole counts if the height of its peak exceeds this part of the response at its frequency."""


def driving_load(operator: Operator, loads: LoadForms) -> Array:
    """Return the load of a plane wave at 50° to the axis, with shape (local rows,). This is collective.

    The wave is cut off outside the bodies' bounding radius R. Its wavenumber is at least 1/R, so that
    it drives the higher multipoles of a small body too.
    """
    scene, sector = operator.scene, operator.sector
    bounding_radius = operator.discretisation.domain.layout.bounding_radius
    wave = PlaneWaveField(math.radians(50), "p" if sector.family == "cos" else "s")
    k = max(float(scene.wavenumber(scene.frequencies.omegas[-1])), 1 / bounding_radius)
    return loads.assemble(
        operator,
        lambda at: np.where(
            np.hypot(at.rho, at.z) <= bounding_radius, wave.term(sector, k, at.rho, at.z), 0
        ),
    )


def driven_poles(factors: Factorisation, load: Array) -> Array:
    """Return the complex frequencies of the strong poles in the response to a load. This is collective.

    `load` has the shape (local rows,), in the unknowns of `factors.operator`. The method shares neither
    shifts nor vectors with the search for modes. Poles whose Q is below 1.25 `LOWEST_Q` are left out.
    """
    operator = factors.operator
    low, high = operator.scene.frequencies.omegas[[0, -1]]
    if not operator.allreduce(np.vdot(load, load)):
        return np.zeros(0, complex)
    omegas = np.linspace(low, high, 300)
    response = operator.comm.bcast(_response(factors, load, omegas))
    with warnings.catch_warnings():
        # The fit warns when it reaches `max_terms`, but that limit is deliberate.
        warnings.simplefilter("ignore", RuntimeWarning)
        fit = AAA(omegas, response, rtol=1e-6, max_terms=60)
    poles = fit.poles()
    height = np.abs(fit.residues()) / np.maximum(np.abs(poles.imag), omegas[1] - omegas[0])
    on_axis = np.interp(poles.real, omegas, np.abs(response))
    sharp = (poles.imag < 0) & (poles.real > -2.5 * LOWEST_Q * poles.imag)
    # A pole is known only as far as its line lies within the band.
    inside = (poles.real + poles.imag > low) & (poles.real - poles.imag < high)
    return np.asarray(poles[sharp & inside & (height > _NOTABLE_POLE * on_axis)])


def _response(factors: Factorisation, load: Array, omegas: Array) -> Array:
    """Return bᵀT(ω)⁻¹b at ascending real frequencies, with shape (frequencies,).

    It comes from a projection of T on Krylov spaces about a few shifts above the real axis.
    """
    edges = np.geomspace(omegas[0], omegas[-1], 2 + int(np.log(omegas[-1] / omegas[0]) / 0.5))
    operator, problem, parts = factors.operator, Linearised(factors), []
    for start, stop in itertools.pairwise(edges):
        shift = complex(start + stop, 0.3 * (stop - start)) / 2
        if poles := pole_terms(operator, shift, problem.on_field):
            # The Krylov space of a straight line would miss the response beyond an oscillator's pole.
            arnoldi = Arnoldi(operator, *problem.rational_step(shift, poles, load))
            arnoldi.extend(_STEPS)
            rows = np.vstack([factors.solve(load[None]), arnoldi.basis[:, : len(load)]])
            sizes = operator.allreduce((np.abs(rows) ** 2).sum(axis=1))
            parts.append(rows / np.sqrt(sizes)[:, None])
            continue
        factors.factorise(shift)
        change = np.subtract(*operator.coefficients(np.array([stop, start]) + 1j * shift.imag))

        def step(x: Array, change: Array = change) -> Array:
            return factors.solve(operator.apply(change, x[None]))[0]

        arnoldi = Arnoldi(operator, step, factors.solve(load[None])[0])
        arnoldi.extend(_STEPS)
        parts.append(arnoldi.basis)
    basis = np.vstack(parts)
    squares, rotation = operator.comm.bcast(
        np.linalg.eigh(operator.allreduce(basis.conj() @ basis.T))
    )
    kept = squares > 1e-13 * squares[-1]
    basis = (rotation[:, kept] / np.sqrt(squares[kept])).T @ basis
    terms = operator.allreduce(
        np.array(
            [basis[:, span] @ product for span, product in operator.products(basis, operator.names)]
        )
    )
    right = operator.allreduce(basis @ load)
    matrices = (np.tensordot(row, terms, 1) for row in operator.coefficients(omegas))
    return np.array([right @ np.linalg.solve(matrix, right) for matrix in matrices])
