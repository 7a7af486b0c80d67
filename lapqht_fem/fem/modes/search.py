"""Complex eigenfrequencies, T(ω) x = 0.

With its rows for E multiplied by s = ω², T is linear in s for dielectrics and for lossless free
electrons. It is linearised about the shift of each tile, and a tile is split where dispersion bends
it too much. Arnoldi's iteration gives the tile's eigenvalues, and Newton's moves each to a root of T.
"""

import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import newton

from ...excitation.plane_wave import PlaneWaveField
from ...runtime.parallel import released
from ...scene.scene import LOWEST_Q
from ...units import Array
from ..forms.assembly import CURL
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..solve.factorisation import Factorisation
from .arnoldi import Arnoldi
from .tiles import Tile, tiles_of

_FIRST_STEPS, _SETTLING_STEPS, _FURTHER_STEPS, _MOST_STEPS = 24, 4, 12, 180
_RESIDUAL, _NEARLY_SETTLED, _ACCURACY, _LOCATED = 1e-5, 1e-2, 1e-5, 3e-3
_LEAST_DOUBT = 0.02
"""How far a root may be from its first guess, over the distance of that from the shift."""
_MOST_BENT, _SMALLEST_BENT_TILE, _SMALLEST_TILE = 0.25, 0.02, 0.004

type Verdict = Literal["mode", "too fine", "not of the bodies"]


class Mode(NamedTuple):
    """Its strength is in electrons, and `vector` holds this rank's unknowns."""

    omega: complex
    strength: float
    norm: complex
    """∫ (E·∂(ωε)/∂ω E − H·H) dV."""
    vector: Array
    slope: complex
    """xᵀT′x."""


class ModeFinder:
    def __init__(
        self,
        operator: Operator,
        loads: LoadForms,
        judge: Callable[[complex, Array], Verdict],
        known: Callable[[Array], Array],
    ) -> None:
        """`known` says at which complex frequencies the permittivities can be trusted."""
        self._operator, self._loads, self._judge, self._known = operator, loads, judge, known
        self.factors = Factorisation(operator)
        in_layers = [
            t for f in operator.discretisation.domain.background_layers for t in f.affine_terms
        ]
        self._on_field = np.isin(operator.names, in_layers)
        self._material = np.isin(operator.names, list(operator.affine_terms))
        corrections = {term: affine.correction for term, affine in operator.affine_terms.items()}
        self._corrections = np.array([corrections.get(term, 0) for term in operator.names])
        self._band = operator.scene.frequencies.omegas[[0, -1]]
        self.too_fine: list[float] = []
        """The frequencies of eigenvalues that the mesh does not resolve."""
        self.unconverged: list[float] = []

    def find(self, report: Callable[[float], None]) -> list[Mode]:
        """Those of the case's band, ascending."""
        pending, done = tiles_of(*self._band), 0
        found: list[tuple[complex, Array]] = []
        with (
            released(self._operator.comm, self.factors.close),
            self._operator.watch("eigensolver"),
        ):
            while pending:
                tile = pending.pop()
                if not self._known(np.append(tile.corners, tile.shift)).any():
                    continue
                bending = self._bending(tile)
                bent = tile.size > _SMALLEST_BENT_TILE and bending > _MOST_BENT
                if bent or (candidates := self._candidates(tile, bending)) is None:
                    pending += tile.parts()
                    continue
                for guess, gap, x in candidates:
                    if self._is_new(guess, x, found, gap / 2):
                        found += self._refined(guess, gap, x, found)
                report((done := done + 1) / (done + len(pending)))
        found.sort(key=lambda pair: pair[0].real)
        return [self._mode(omega, x) for omega, x in found if self._in_band(omega)]

    def _in_band(self, omega: complex) -> bool:
        broad = -2 * omega.imag * LOWEST_Q > 1.02 * omega.real
        within = self._band[0] <= omega.real <= self._band[1]
        return bool(within and not broad and self._known(np.array([omega]))[0])

    def _factor(self, omega: complex) -> Array:
        return self._operator.coefficients(np.array([omega]))[0]

    def _slopes(self, omega: complex) -> Array:
        step = 1e-6j * abs(omega)
        return (self._factor(omega + step) - self._factor(omega - step)) / (2 * step)

    def _bending(self, tile: Tile) -> float:
        """What the linearisation misses at the corners, relative to the change that it keeps."""
        shift, corners = tile.shift, tile.corners[self._known(tile.corners)]
        steps = (corners[:, None] / shift) ** 2 - 1
        value = self._factor(shift)
        slope = self._slopes(shift) * shift / 2 + np.where(self._on_field, value, 0)
        true = self._operator.coefficients(corners) * np.where(self._on_field, 1 + steps, 1)
        missed = np.abs(true - value - slope * steps)
        kept = (np.abs(slope) + np.abs(value) / 2) * np.abs(steps) + 1e-300
        # A correction may bend all it likes, as long as that is little beside the ω² that it corrects.
        beside = self._corrections * missed / np.abs(shift**2 * steps)
        bending = np.where(self._corrections > 0, beside, missed / kept)
        return float(bending[:, self._material].max(initial=0))

    def _step(self, omega: complex) -> Callable[[Array], Array]:
        """Factorises. The map's eigenvalues are s/(s − s_k), for the linearisation about s = ω²."""
        operator = self._operator
        self.factors.factorise(omega)
        values, slopes = self._factor(omega), self._slopes(omega) * omega / 2
        # Times s, the curl's term is constant, unless the structure is so small that it is frozen.
        if slopes[curl := operator.names.index(CURL)]:
            values[curl] = slopes[curl] = 0

        def step(x: Array) -> Array:
            load = operator.apply(slopes, x[None]) + operator.apply(values, x[None], tested="E")
            return self.factors.solve(load)[0]

        return step

    def _candidates(self, tile: Tile, bending: float) -> list[tuple[complex, float, Array]] | None:
        """Each with its distance from the next. None if the tile holds too many."""
        step, count = self._step(tile.shift), -1
        start = self.factors.solve(random_load(self._operator, self._loads, 0)[None])[0]
        arnoldi = Arnoldi(self._operator, step, step(start))
        arnoldi.extend(_FIRST_STEPS)
        while True:
            values, residuals, rows = arnoldi.ritz_pairs()
            omegas = tile.shift * np.sqrt(1 - 1 / values)
            doubts = np.abs(omegas - tile.shift) * (_LEAST_DOUBT + 3 * (bending + residuals))
            in_reach = np.abs(omegas.real - omegas.real.clip(*self._band)) <= doubts
            inside = np.flatnonzero(tile.holds(omegas) & self._known(omegas) & in_reach)
            inside = inside[np.argsort(residuals[inside])].tolist()
            verdict = self._verdicts(omegas, rows, arnoldi.basis)
            unsettled = [i for i in inside if residuals[i] >= _RESIDUAL]
            late = next((i for i in unsettled if verdict(i) == "mode"), None)
            exhausted = len(values) >= _MOST_STEPS
            if late is None or exhausted:
                if late is not None and tile.size > _SMALLEST_TILE:
                    return None
                modes = [i for i in inside if i not in unsettled and verdict(i) == "mode"]
                # What is no mode need not settle, once further steps have brought no new mode.
                if len(modes) == count or not unsettled or exhausted:
                    break
                count = len(modes)
            nearly = late is not None and residuals[unsettled].max() < _NEARLY_SETTLED
            arnoldi.extend((_SETTLING_STEPS if nearly else _FURTHER_STEPS) + len(values) // 6)
        if late is not None:
            self.unconverged.append(float(omegas[late].real))
        # A Ritz value is uncertain by its residual, times its distance from the shift.
        located = np.abs(omegas - tile.shift) * residuals < _LOCATED * np.abs(omegas)
        self.too_fine += [
            omegas[i].real
            for i in inside
            if located[i] and self._in_band(omegas[i]) and verdict(i) == "too fine"
        ]
        gaps = np.sort(np.abs(omegas[modes, None] - omegas), axis=1)[:, 1]
        gaps = np.minimum(gaps, tile.size * abs(tile.shift))
        return list(zip(omegas[modes], gaps, rows[modes] @ arnoldi.basis, strict=True))

    def _verdicts(self, omegas: Array, rows: Array, basis: Array) -> Callable[[int], Verdict]:
        """On each Ritz pair, when it is asked for: a verdict costs more than a step."""
        return functools.cache(lambda i: self._judge(complex(omegas[i]), rows[i] @ basis))

    def _forms(self, x: Array) -> Array:
        """xᵀAx for each term."""
        images = self._operator.images(x[None], self._operator.names)
        return self._operator.total(np.array([x[span] @ image[:, 0] for span, image in images]))

    def _root(self, x: Array, guess: complex) -> complex | None:
        """Of xᵀT(ω)x, which is stationary at a mode since T is symmetric."""
        forms = self._forms(x)
        root, status = newton(
            lambda ratio: self._factor(ratio * guess) @ forms,
            1 + 0j,
            tol=1e-9,
            maxiter=60,
            full_output=True,
            disp=False,
        )
        found = complex(root * guess) if status.converged and abs(root - 1) < 0.5 else None
        return self._operator.comm.bcast(found)  # type: ignore[no-any-return]

    def _refined(
        self, guess: complex, gap: float, x: Array, found: list[tuple[complex, Array]]
    ) -> list[tuple[complex, Array]]:
        """The mode, if it is one and is new. T is factorised again only if it is far from linear."""
        omega = guess
        for attempt in range(12):
            previous, omega = omega, self._root(x, omega) or omega
            error = abs(omega - previous) * min(abs(omega - previous) / gap, 1)
            if omega != previous and error < _ACCURACY * min(
                abs(omega), 200 * abs(omega.imag) + 1e-3 * abs(omega)
            ):
                # The guess has been judged already.
                moved = attempt or abs(omega - guess) > _ACCURACY * abs(omega)
                verdict = self._judge(omega, x) if moved else "mode"
                if verdict == "too fine" and self._in_band(omega):
                    self.too_fine.append(omega.real)
                wanted = verdict == "mode" and self._is_new(omega, x, found, 1e-3 * abs(omega))
                return [(omega, x)] if wanted else []
            step = self._step(omega)
            for _ in range(3):
                x = step(x)
                x /= np.sqrt(self._operator.total(np.vdot(x, x)))
        if self._in_band(omega):
            self.unconverged.append(omega.real)
        return []

    def _is_new(
        self, omega: complex, x: Array, found: list[tuple[complex, Array]], within: float
    ) -> bool:
        """Tiles overlap. Distinct modes are orthogonal in xᵀT′y, without a complex conjugate."""
        close = [y for other, y in found if abs(other - omega) < within]
        if not close:
            return True
        every = np.array([x, *close])
        products = np.abs(
            self._operator.total(every @ self._operator.apply(self._slopes(omega), every).T)
        )
        return bool((products[0, 1:] ** 2 < 0.8 * products[0, 0] * products.diagonal()[1:]).all())

    def _mode(self, omega: complex, x: Array) -> Mode:
        """Its strength is f in α = f/(|ω_k|² − ω² − iΓω), for a field along z (m = 0) or x (m = 1)."""
        operator, sector, stack = self._operator, self._operator.sector, self._operator.scene.stack
        slope, moment = self._slopes(omega) @ self._forms(x), 0j
        if sector.m <= 1 and sector.family == "cos":
            wave = PlaneWaveField(0.0 if sector.m else np.pi / 2)
            mirror = stack.mirror if stack else -np.inf
            load = self._loads.assemble(
                operator,
                lambda at: np.where(at.z > mirror, wave.term(sector, 0, at.rho, at.z), 0),
            )
            moment = complex(operator.total(load @ x))
        strength = float((-2 * omega.real * sector.weight * moment**2 / slope).real) + 0.0
        return Mode(omega, strength, -4 * np.pi * omega * sector.weight * slope, x, complex(slope))


def random_load(operator: Operator, loads: LoadForms, seed: int, fineness: float = 30) -> Array:
    """Smooth waves on all matter near the bodies, with up to `fineness` radians across them."""
    layout, rng = operator.discretisation.domain.layout, np.random.default_rng(seed)
    wavenumbers = (
        np.geomspace(1, fineness, 12)[:, None] * rng.normal(size=(12, 2)) / layout.bounding_radius
    )
    amounts = rng.normal(size=(3, 12, 2)) @ [1, 1j] / np.geomspace(1, fineness, 12)

    def rows(rho: Array, z: Array) -> Array:
        near = np.hypot(rho, z) <= layout.bounding_radius
        return np.pad(
            np.where(near, amounts @ np.exp(1j * wavenumbers @ [rho, z]), 0), [(0, 1), (0, 0)]
        )

    return loads.assemble(operator, lambda at: rows(at.rho, at.z))
