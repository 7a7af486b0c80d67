"""Decides whether a higher harmonic can have a mode in the band, although this one has none.

As m rises, the field varies faster about the axis, and every branch of modes moves one way. Those
of dielectrics and of electron fluids rise without end. Those of a local metal approach the frequency
of its flat surface plasmon, some from below and some from above. So a later harmonic can have a mode
in the band only if this harmonic has one on the side from which branches come.

Such a mode may be far from the band, where tables end. So T is not followed to other frequencies.
Each metal is scaled instead, from an edge of the band, as a lossless Drude metal would scale. That
is a linear eigenproblem, in which a mode has the eigenvalue u = ω²/edge², and lies on its true side.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...materials.permittivity import Lorentz, OscillatorRule, blurred, with_oscillators
from ...materials.pole_fits import Line, continued_about
from ...media.medium import MASS_TERMS
from ...scene.scene import Scene
from ...units import HARTREE_EV, Array
from ..forms.assembly import FIELD
from .arnoldi import Arnoldi
from .judge import ModeJudge
from .linearised import Linearised

_STEPS = 30
"""The number of Arnoldi steps for each scaled problem."""
_RESIDUAL = 0.01
"""The largest relative residual of a Ritz pair that counts as a mode."""
_STATIC = 1e-3
"""The value of u below which an eigenvector is a static field, or a current without charge."""
_LEAST_FIELD = 0.01
"""A mode has about min(|u|, 1) times as much energy in its field as in matter. An eigenvector with less
than this fraction of that energy is a current without charge, and is not a mode."""
_BULK_PLASMON = 0.15
"""Modes at a smaller |ε| are bulk plasmons, which stay where they are at every m."""


class _Scaling(NamedTuple):
    """A rule by which the factors of the terms are made to vary with u."""

    slopes: Array
    """The derivative of each term's factor with respect to u at the edge, with shape (terms,)."""
    with_light: bool
    """Whether the wavenumber of light varies too. A metal's χ goes as 1/u if so, and as 2 − u if not."""


def has_approaching_mode(problem: Linearised, judge: ModeJudge, load: Array) -> bool:
    """Return whether a mode outside the band will move towards it as m rises. This is collective.

    `load`, of shape (local rows,), starts the Arnoldi iterations.
    """
    low, high = problem.operator.scene.frequencies.omegas[[0, -1]]
    with with_oscillators(blurred):
        from_below, from_above = _sides(problem.operator.scene, low, high)
    for edge, below, wanted in (low, True, from_below), (high, False, from_above):
        with (
            continued_about(Line(edge * HARTREE_EV * (1 - 0.1j), "coarse")),
            with_oscillators(_held(edge, low, high)),
        ):
            for scaling in _scalings(problem, edge) if wanted else ():
                if _has_mode(problem, judge, load, edge, scaling, below):
                    return True
    return False


def _held(edge: float, low: float, high: float) -> OscillatorRule:
    """Return the rule that holds each oscillator at a constant, so that none passes for a metal.

    An oscillator within the band [low, high] is taken away, since its polaritons are listed if their
    parents are in the band. Any other has its blurred value at the `edge`.
    """

    def rule(term: Lorentz, omegas: Array) -> Array:
        return np.asarray((not low < term.frequency < high) * blurred(term, 0 * omegas + edge).real)

    return rule


def _sides(scene: Scene, low: float, high: float) -> tuple[bool, bool]:
    """Return whether branches can enter the band [low, high] from below, and whether from above."""
    ends = np.array([low, high])
    local = [r for r in scene.regions if r.permittivity and not r.medium.is_fluid]
    at_low, at_high = np.real(
        [scene.background(ends), *(r.local_permittivity(ends) for r in local)]
    ).T
    metals, fluid = at_low < 0, any(medium.is_fluid for medium in scene.media)
    # Branches rise only as far as the surface plasmon, where ε is −ε of a dielectric.
    past_all = metals.any() and at_low.min() > -at_low[~metals].min()
    past_some = (metals & (at_high > -at_high.max())).any()
    return bool(fluid or not past_all), bool(past_some)


def _scalings(problem: Linearised, edge: float) -> Iterator[_Scaling]:
    """Yield the one or two scalings that the scene's metals need at this edge of the band.

    The factor of a metal's term is either its inertia, which goes as 1/χ, or −χ. The first is linear in
    u. So is the second in a substrate, whose rows are multiplied by u. In a body the second is not
    linear, so it gets a scaling of its own in which light is held fixed.
    """
    values, terms = problem.factors_at(edge), problem.operator.affine_terms
    powers = (problem.slopes_at(edge) * edge / 2 / np.where(values == 0, 1, values)).real
    own = [terms.get(name) for name in problem.operator.names]
    in_bulk = np.array([bool(term and term.acts in MASS_TERMS) for term in own])
    inertial = in_bulk & ~problem.on_field & (values.real < 0) & (powers > 0.5)
    inertial |= np.array([bool(term and (term.resonant or term.correction)) for term in own])
    direct = in_bulk & ~inertial & (values.real > 0) & (powers < -0.5)
    if in_bodies := (direct & ~problem.on_field).any():
        yield _Scaling(-values * direct, with_light=False)
    if inertial.any() or not in_bodies:
        yield _Scaling(values * inertial - values * (direct & problem.on_field), with_light=True)


def _has_mode(
    problem: Linearised, judge: ModeJudge, load: Array, edge: float, scaling: _Scaling, below: bool
) -> bool:
    """Return whether the scaled problem has a mode of the bodies beyond an edge of the band.

    The mode must lie below `edge` if `below` is set, and above it otherwise.
    """
    step = problem.step(edge, scaling.slopes, scaling.with_light)
    arnoldi = Arnoldi(problem.operator, step, step(problem.factors.solve(load[None])[0]))
    arnoldi.extend(_STEPS)
    values, residuals, rows = arnoldi.ritz_pairs()
    u = 1 - 1 / values
    if below:
        beyond = (u.real < 1) & (u.real > (_STATIC if scaling.with_light else -1 / _STATIC))
    else:
        beyond = (u.real > 1) & _is_plasmon(problem, edge, scaling, u)
    # The modes of the PML have a large imaginary part.
    beyond &= (np.abs(u.imag) < np.abs(u.real) + 0.15) & (residuals < _RESIDUAL)
    factors, field = problem.factors_at(edge), problem.operator.names.index(FIELD)
    for index in np.flatnonzero(beyond):
        energies = np.abs(factors * problem.forms(x := rows[index] @ arnoldi.basis))
        least = _LEAST_FIELD * min(abs(u[index]), 1) * energies[problem.material].sum()
        if energies[field] > least and judge(edge, x) == "mode":
            return True
    return False


def _is_plasmon(problem: Linearised, edge: float, scaling: _Scaling, u: Array) -> Array:
    """Return a mask of the eigenvalues u at which a surface plasmon is possible.

    Some local body must have a negative scaled ε there, and none may have ε near 0.
    """
    operator, permittivities = problem.operator, [np.ones(len(u), complex)]
    local = [r for r in operator.scene.regions if r.permittivity and not r.medium.is_fluid]
    for name, slope in zip(operator.names, scaling.slopes, strict=True):
        for region in local if slope else ():
            if region.name == operator.affine_terms[name].region:
                added = (1 / u - 1) / slope if scaling.with_light else (1 - u) * slope
                permittivities.append(
                    region.local_permittivity(np.array([edge])) + 4 * np.pi * added
                )
    every = np.array(permittivities)
    return np.asarray((every.real < 0).any(axis=0) & (np.abs(every) > _BULK_PLASMON).all(axis=0))
