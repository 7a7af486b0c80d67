"""Finds the complex eigenfrequencies of one sector, at which T(ω) x = 0.

With its rows for E multiplied by s = ω², T is linear in s for dielectrics and for lossless free
electrons. For other media it is nearly linear within a small tile of the complex plane. The search has
three steps:

- T is linearised about the shift of each tile. The tile is split if that makes too large an error.
  The poles of Lorentz oscillators are kept exactly.
- Arnoldi's iteration gives the eigenvalues and eigenvectors x of the linear problem.
- A secant form of Newton's iteration moves each eigenvalue to a root of xᵀT(ω)x, and inverse iteration
  improves x if necessary.

A tabulated permittivity must be continued to complex frequencies. It is continued from its values
across the tile, and in the last step from those across the mode's own line.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import newton

from ...excitation.plane_wave import PlaneWaveField
from ...materials.pole_fits import OTHER_VARIANTS, Line, Validity, Variant, continued_about
from ...scene.scene import LOWEST_Q
from ...units import HARTREE_EV, Array
from ..forms.loads import LoadForms
from .arnoldi import Arnoldi
from .judge import ModeJudge, Verdict
from .linearised import Linearised, random_load
from .polaritons import Mixture, Polaritons
from .pole_terms import PoleTerm, pole_terms
from .tiles import Tile, tile_around, tiles_of

_FIRST_STEPS = 24
"""The number of Arnoldi steps before the Ritz pairs of a tile are first examined."""
_FURTHER_STEPS = 12
"""The number of steps before each later examination, in addition to a sixth of the steps so far."""
_FINAL_STEPS = 4
"""The number that replaces `_FURTHER_STEPS` once all residuals are below `_NEARLY_CONVERGED`."""
_MOST_STEPS = 180
"""The number of Arnoldi steps after which the iteration in a tile is not extended again."""
_RESIDUAL = 1e-5
"""The relative residual below which a Ritz pair has converged."""
_NEARLY_CONVERGED = 1e-2
"""The relative residual below which a Ritz pair needs only a few more steps."""
_ACCURACY = 1e-5
"""The relative accuracy to which a root is refined, unless the tolerance asks for more."""
_LOCATED = 3e-3
"""The largest relative uncertainty of a Ritz value that is reported as too fine for the mesh."""
_LEAST_UNCERTAINTY = 0.02
"""The least uncertainty of a Ritz value, relative to its distance from the shift."""
_MOST_LINEARISATION_ERROR = 0.25
"""A tile is split if the linearisation error at its corners exceeds this."""
_SMALLEST_NONLINEAR_TILE = 0.02
"""A tile of this size or less is not split for its linearisation error, or for that of a table."""
_SMALLEST_TILE = 0.004
"""A tile of this size or less is not split even if Arnoldi's iteration fails to converge in it."""
_MOST_MISPLACED = 0.25
"""A tile is split if the continuation of a table across it may move a mode by this part of its size."""
_MOST_RECENTRINGS = 20
"""The greatest number of times that the continuation of tables is centred anew on one root."""
_MERGED = 0.01
"""Modes that are nearer to each other than this part of their width, and that adjoin unresolved
ones, are counted with those. No spectrum could tell them apart, and the mesh mixes them."""


class Mode(NamedTuple):
    """One eigenmode of a sector, in atomic units."""

    omega: complex
    """The complex eigenfrequency in hartree."""
    strength: float
    """The dipole oscillator strength, as a number of electrons."""
    norm: complex
    """The norm ∫ (E·∂(ωε)/∂ω E − H·H) dV of `vector`, without complex conjugates."""
    vector: Array
    """The eigenvector x, with shape (local rows,)."""
    slope: complex
    """The derivative xᵀT′x at the eigenfrequency."""
    factors: Array
    """The factor of each term of T at the eigenfrequency, with shape (terms,)."""
    slopes: Array
    """The derivatives of those factors with respect to the frequency."""
    table_error: complex
    """The real and the imaginary part are the errors that tables leave in those parts of `omega`."""
    solver_error: complex
    """The errors that Newton's iteration leaves in the real and the imaginary part of `omega`."""
    mixture: Mixture | None
    """What Lorentz oscillators contribute to the mode, if the scene has any."""


class _Root(NamedTuple):
    """A refined eigenfrequency, its vector, and the complex error that the refinement leaves in it."""

    omega: complex
    vector: Array
    error: complex


class ModeFinder:
    """The search for the modes of one sector, and its results so far. The searches are collective."""

    def __init__(
        self, problem: Linearised, loads: LoadForms, judge: ModeJudge, validity: Validity
    ) -> None:
        """Set the search up. `validity` says at which complex frequencies the materials are known."""
        operator = problem.operator
        self._operator, self._loads, self._judge = operator, loads, judge
        self._validity, self._problem = validity, problem
        self._polaritons = Polaritons(problem, loads)
        self._band = operator.scene.frequencies.omegas[[0, -1]]
        self._accuracy = min(_ACCURACY, operator.scene.accuracy.tolerance / 100)
        self._found: list[_Root] = []
        """All roots that were accepted, including those just outside the band."""
        self._modes: list[Mode] = []
        self.too_fine: list[float] = []
        """The real parts of the eigenfrequencies in the band that the mesh does not resolve."""
        self.left_out: list[complex] = []
        """Estimates of the eigenfrequencies that were left out as the oscillators' own."""
        self.unconverged: list[float] = []
        """The real parts of the frequencies at which an iteration failed, so that a mode may be
        missing."""

    @property
    def modes(self) -> list[Mode]:
        """The modes that have been found in the band, by ascending energy."""
        return sorted(self._modes, key=lambda mode: mode.omega.real)

    @property
    def leading_omegas(self) -> Array:
        """The complex frequencies of those `modes` whose branches may go on to a higher harmonic.

        Higher harmonics are dark, so a polariton that is mostly oscillators is among them only while it
        is well mixed and its parent has not left the band.
        """

        def leads(mixture: Mixture | None) -> bool:
            if not (mixture and mixture.is_mostly_oscillators):
                return True
            return bool(mixture.is_well_mixed and mixture.parent.real < self._band[1])

        return np.array([mode.omega for mode in self.modes if leads(mode.mixture)], complex)

    @property
    def roots(self) -> Array:
        """The complex frequencies of all roots found, in or near the band. Reading them is collective.

        If there are tables, each root appears a second time, where the fits over the whole band put it.
        A driven response uses those fits, so its poles lie there.
        """
        roots = [root.omega for root in self._found]
        if self._validity.tables:
            roots += [self._root(self._problem.forms(x), w) or w for w, x, _ in self._found]
        return np.array(roots, complex)

    def search_band(self, report: Callable[[float], None]) -> None:
        """Search the whole band. `report` receives the progress, from 0 to 1."""
        self._search(tiles_of(*self._band), random_load(self._operator, self._loads), report)

    def search_near(self, omega: complex, load: Array) -> None:
        """Search one small tile about a frequency at which the response to this load has a pole."""
        self._search([tile_around(omega)], load, lambda _: None)

    def _search(self, pending: list[Tile], load: Array, report: Callable[[float], None]) -> None:
        """Search the `pending` tiles, splitting them as needed, and record each new mode.

        `load`, of shape (local rows,), starts the Arnoldi iteration in every tile.
        """
        known, done = self._validity.holds, 0
        while pending:
            tile = pending.pop()
            if not known(np.append(tile.corners, tile.shift)).any():
                continue
            line = Line(tile.shift.real * HARTREE_EV * (1 - 0.5j * tile.size), "coarse")
            slack = self._validity.misplacement(line)
            # A broad mode feels no detail of a table that is finer than its own width.
            poorly_continued = slack > _MOST_MISPLACED * tile.size and tile.size > 1.5 * tile.top
            with continued_about(line):
                poles = pole_terms(self._operator, tile.shift, self._problem.on_field)
                linearisation_error = self._problem.linearisation_error(
                    tile.shift, tile.corners[known(tile.corners)], poles
                )
                split = tile.size > _SMALLEST_NONLINEAR_TILE and (
                    poorly_continued or linearisation_error > _MOST_LINEARISATION_ERROR
                )
                candidates = (
                    None
                    if split
                    else self._candidates(tile, poles, linearisation_error, slack, load)
                )
            if candidates is None:
                pending += tile.parts()
                continue
            for guess, gap, x in candidates:
                if self._is_new(guess, x, gap / 2) and (root := self._refined(guess, gap, x)):
                    self._found.append(root)
                    if self._in_band(root.omega):
                        self._modes.append(self._mode(root))
            report((done := done + 1) / (done + len(pending)))

    def _in_band(self, omega: complex) -> bool:
        """Return whether a root is to be reported: in the band, not too broad, and where materials are
        known."""
        broad = -2 * omega.imag * LOWEST_Q > 1.02 * omega.real
        within = self._band[0] <= omega.real <= self._band[1]
        return bool(within and not broad and self._validity.holds(np.array([omega]))[0])

    def _candidates(
        self,
        tile: Tile,
        poles: list[PoleTerm],
        linearisation_error: float,
        slack: float,
        load: Array,
    ) -> list[tuple[complex, float, Array]] | None:
        """Return first estimates of the modes in a tile, or None if it holds too many and must be
        split.

        Each estimate holds a frequency, its distance from the nearest other Ritz value, and a vector of
        shape (local rows,). `slack` is the relative error of frequency from the continuation of tables.
        Unresolved eigenvalues are added to `too_fine`, and a mode that does not converge to
        `unconverged`.
        """
        arnoldi = Arnoldi(self._operator, *self._problem.rational_step(tile.shift, poles, load))
        count = -1
        arnoldi.extend(_FIRST_STEPS)
        while True:
            values, residuals, rows = arnoldi.ritz_pairs()
            omegas = tile.shift * np.sqrt(1 - 1 / values)
            uncertainties = np.abs(omegas - tile.shift) * (
                _LEAST_UNCERTAINTY + 3 * (linearisation_error + residuals)
            )
            uncertainties += 2 * slack * abs(tile.shift)
            in_reach = np.abs(omegas.real - omegas.real.clip(*self._band)) <= uncertainties
            inside = np.flatnonzero(
                tile.holds(omegas, slack) & self._validity.holds(omegas) & in_reach
            )
            inside = inside[np.argsort(residuals[inside])].tolist()
            basis = arnoldi.basis[:, : self._operator.local_size]
            verdict = self._verdicts(omegas, rows, basis)
            unconverged = [i for i in inside if residuals[i] >= _RESIDUAL]
            slow_mode = next((i for i in unconverged if verdict(i) == "mode"), None)
            exhausted = len(values) >= _MOST_STEPS
            if slow_mode is None or exhausted:
                if slow_mode is not None and tile.size > _SMALLEST_TILE:
                    return None
                modes = [i for i in inside if i not in unconverged and verdict(i) == "mode"]
                # Ritz pairs that are not modes need not converge, once further steps have brought no
                # new mode.
                if len(modes) == count or not unconverged or exhausted:
                    break
                count = len(modes)
            nearly = slow_mode is not None and residuals[unconverged].max() < _NEARLY_CONVERGED
            arnoldi.extend((_FINAL_STEPS if nearly else _FURTHER_STEPS) + len(values) // 6)
        if slow_mode is not None:
            self.unconverged.append(float(omegas[slow_mode].real))
        # A Ritz value is uncertain by its residual, times its distance from the shift.
        located = np.abs(omegas - tile.shift) * residuals < _LOCATED * np.abs(omegas)
        fine = [i for i in inside if located[i] and verdict(i) == "too fine"]
        self.left_out += [
            omegas[i] for i in inside if located[i] and verdict(i) == "of the oscillators"
        ]
        gaps = np.sort(np.abs(omegas[:, None] - omegas), axis=1)[:, 1]
        to_fine = np.abs(omegas[:, None] - omegas[fine]).min(axis=1, initial=np.inf)
        merged = (to_fine < -0.1 * omegas.imag) & (gaps < -2 * _MERGED * omegas.imag)
        fine += [i for i in modes if merged[i]]
        self.too_fine += [omegas[i].real for i in fine if self._in_band(omegas[i])]
        modes = [i for i in modes if not merged[i]]
        gaps = np.minimum(gaps[modes], tile.size * abs(tile.shift))
        return list(zip(omegas[modes], gaps, rows[modes] @ basis, strict=True))

    def _verdicts(self, omegas: Array, rows: Array, basis: Array) -> Callable[[int], Verdict]:
        """Return a function that judges the Ritz pair of an index, and caches its verdict.

        A verdict costs more than an Arnoldi step, so pairs are judged only on demand.
        """
        return functools.cache(lambda i: self._verdict(complex(omegas[i]), rows[i] @ basis))

    def _verdict(self, omega: complex, x: Array) -> Verdict:
        """Return the judge's verdict on an eigenvector, unless it is a mode of the oscillators alone.

        A mode that consists mostly of oscillators never counts as too fine, since that would call for a
        finer mesh.
        """
        if not self._operator.scene.oscillators:
            return self._judge(omega, x)
        mixture = self._polaritons.mixture(omega, x)
        if not mixture.is_mostly_oscillators:
            return self._judge(omega, x)
        if not self._polaritons.is_wanted(omega, x, mixture):
            return "of the oscillators"
        verdict = self._judge(omega, x)
        return "of the oscillators" if verdict == "too fine" else verdict

    def _root(self, forms: Array, guess: complex) -> complex | None:
        """Return the root of xᵀT(ω)x near a guess, or None if none is found.

        `forms` comes from `Linearised.forms`. Since T is symmetric, the root is stationary at an
        eigenvector, so its error is of second order in that of x.
        """
        with warnings.catch_warnings():
            # Where there is no root, the iteration diverges and warns. Its status reports that.
            warnings.simplefilter("ignore", RuntimeWarning)
            root, status = newton(
                lambda ratio: self._problem.factors_at(ratio * guess) @ forms,
                1 + 0j,
                # The first step must be short, since a polariton may lie close to a pole.
                x1=1 + 1e-7 + 0j,
                tol=1e-9,
                maxiter=30,
                full_output=True,
                disp=False,
            )
        found = complex(root * guess) if status.converged and abs(root - 1) < 0.5 else None
        return self._operator.comm.bcast(found)  # type: ignore[no-any-return]

    def _line_root(
        self, forms: Array, omega: complex, variant: Variant = "usual"
    ) -> complex | None:
        """Return the result of `_root`, with tables continued across the root's own line.

        The continuation depends on the root, so the two are iterated until they agree.
        """
        for count in range(_MOST_RECENTRINGS):
            with tables_about(omega, variant):
                root = self._root(forms, omega)
            if root is None or not self._validity.tables:
                return root
            if abs(root - omega) < 1e-4 * abs(root.imag) + 1e-9 * abs(root):
                break
            # Where a table bends sharply, full steps would oscillate, so later steps are halved.
            omega += (root - omega) * (1 if count < 3 else 0.5)
        return root

    def _refined(self, guess: complex, gap: float, x: Array) -> _Root | None:
        """Return the root near a guess, or None if it is no mode, is known already, or does not
        converge.

        If the vector x is exact at one frequency, the root at a distance δ from there errs by δ²/gap,
        where `gap` is the distance to the next eigenvalue. T is factorised again, to improve x by
        inverse iteration, only if that error is too large or no root is found.
        """
        omega = guess
        for attempt in range(12):
            previous, root = omega, self._line_root(self._problem.forms(x), omega)
            if root is None and attempt > 2:
                break
            omega = root or omega
            if not (0.8 * self._band[0] < omega.real < 1.2 * self._band[1]):
                return None
            change = omega - previous
            error = change * change / max(gap, abs(change))
            wanted = self._accuracy * min(abs(omega), 30 * abs(omega.imag) + 1e-4 * abs(omega))
            with tables_about(omega):
                if root and abs(error) < wanted:
                    # The guess has been judged already.
                    moved = attempt or abs(omega - guess) > _ACCURACY * abs(omega)
                    verdict = self._verdict(omega, x) if moved else "mode"
                    if verdict == "of the oscillators":
                        self.left_out.append(omega)
                    if verdict == "too fine" and self._in_band(omega):
                        self.too_fine.append(omega.real)
                    new = verdict == "mode" and self._is_new(
                        omega, x, 1e-3 * abs(omega) - omega.imag
                    )
                    return _Root(omega, x, error) if new else None
                step = self._problem.step(omega)
            for _ in range(3):
                x = step(x)
                x /= np.sqrt(self._operator.allreduce(np.vdot(x, x)))
        if self._in_band(omega):
            self.unconverged.append(omega.real)
        return None

    def _is_new(self, omega: complex, x: Array, within: float) -> bool:
        """Return whether x differs from all the modes that were found `within` a distance of ω.

        Tiles overlap, so a mode may be found twice. Distinct modes x and y are orthogonal in the product
        xᵀ(T(ω_x) − T(ω_y))y/(ω_x − ω_y), which has no complex conjugate. For one mode it is xᵀT′x. The
        derivative alone would not tell two polaritons apart, since they have the same field.
        """
        close = [root for root in self._found if abs(root.omega - omega) < within]
        if not close:
            return True
        operator, step = self._operator, 1e-7j * abs(omega)
        every = np.array([x, *(root.vector for root in close)])
        omegas = np.array([omega, *(root.omega for root in close)])

        def products(others: Array, left: Array) -> Array:
            """Return the product of `left` with each vector, between `others` and its own frequency."""
            with tables_about(omega):
                change = operator.coefficients(others + step) - operator.coefficients(omegas - step)
            right = operator.apply(change.T / (others - omegas + 2 * step), every)
            return np.abs(operator.allreduce((left * right).sum(axis=1)))

        mixed, own = products(np.full(len(omegas), omega), x), products(omegas, every)
        return bool((mixed[1:] ** 2 < 0.8 * own[0] * own[1:]).all())

    def _table_error(self, forms: Array, omega: complex) -> complex:
        """Return how far each part of a frequency moves at most, if tables are continued in other ways."""
        if not self._validity.tables:
            return 0j
        # Where another continuation has no such mode, nothing is known within its width.
        lost = omega + (1 + 1j) * omega.imag
        shifts = (
            np.array([self._line_root(forms, omega, v) or lost for v in OTHER_VARIANTS]) - omega
        )
        return complex(np.abs(shifts.real).max(), np.abs(shifts.imag).max())

    def _mode(self, root: _Root) -> Mode:
        """Return the `Mode` of a root, with its strength, its norm and its errors.

        The strength is f in the polarisability α = f/(|ω_k|² − ω² − iΓω), with Γ = −2 Im ω_k, for a
        uniform field along z (m = 0) or x (m = 1). It is 0 in the sectors that such a field does not
        drive.
        """
        operator, sector, stack = self._operator, self._operator.sector, self._operator.scene.stack
        (omega, x, error), moment = root, 0j
        forms = self._problem.forms(x)
        with tables_about(omega):
            factors, slopes = self._problem.factors_at(omega), self._problem.slopes_at(omega)
            mixture = self._polaritons.mixture(omega, x) if operator.scene.oscillators else None
        slope = complex(slopes @ forms)
        if sector.m <= 1 and sector.family == "cos":
            wave = PlaneWaveField(0.0 if sector.m else np.pi / 2)
            mirror = stack.mirror if stack else -np.inf
            load = self._loads.assemble(
                operator,
                lambda at: np.where(at.z > mirror, wave.term(sector, 0, at.rho, at.z), 0),
            )
            moment = complex(operator.allreduce(load @ x))
        strength = float((-2 * omega.real * sector.weight * moment**2 / slope).real) + 0.0
        norm = -4 * np.pi * omega * sector.weight * slope
        table_error = self._table_error(forms, omega)
        return Mode(omega, strength, norm, x, slope, factors, slopes, table_error, error, mixture)


def tables_about(
    omega: complex, variant: Variant = "usual"
) -> contextlib.AbstractContextManager[None]:
    """Return a context in which tables are continued about the line of this complex frequency."""
    return continued_about(Line(complex(omega) * HARTREE_EV, variant))
