import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import factorial, jv, k0, k1, kn

from ...units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from ..keys import choice, key, number
from ..quadrature import gauss_panels
from ..sectors import Family, Sector, parities
from .azimuths import Azimuths, passing
from .source import Interior, Source, Totals, Track

_COLLECTION_MRAD = 10.0
_MOST_GRAZING = 25
"""ρ of the nearest matter over its distance from a thin beam. The sum needs thrice as many harmonics."""
_BEAMS_IN_A_BODY = 8
_POINTS_AT_ONCE = 1000


@dataclass(frozen=True, kw_only=True)
class Electron(Source):
    """One fast electron on a straight path through (x, z) = (`rho_nm`, `z_nm`).

    It moves along +z for `path = "along"`, and along +y for "across".
    """

    kind: ClassVar[str] = "electron"
    main_column: ClassVar[str] = "loss_per_ev"
    scan_keys: ClassVar[tuple[str, ...]] = ("rho_nm", "z_nm")
    harmonic_period: ClassVar[int] = 2

    energy_kev: float = key(number(0, 3000))
    path: str = key(choice("along", "across"), "along")
    rho_nm: float = key(number(0, 2000), 0.0)
    z_nm: float = key(number(-2000, 2000), 0.0)
    beam_radius_nm: float | None = key(number(0.02, 100))
    collection_mrad: float | None = key(number(0.01, 1000))

    def check(self) -> None:
        self.require("energy_kev")
        if self.energy_kev < 0.1:
            raise self.error(
                "energy_kev must be at least 0.1: the electron needs a speed that its loss leaves unchanged"
            )
        if self.path == "along":
            self.refuse(["z_nm"], 'does not apply to path = "along", which passes every height')

    def check_surroundings(self, permittivity: float, substrate: bool) -> None:
        if substrate:
            raise self.error('kind = "electron" is not supported with a [substrate]')
        if permittivity * (self.speed / LIGHT_SPEED) ** 2 > 0.99:
            raise self.error(
                "energy_kev makes the electron as fast as light in the background, where its endless "
                "Cherenkov radiation is not supported"
            )

    @property
    def _lorentz_factor(self) -> float:
        return 1 + 1e3 * self.energy_kev / HARTREE_EV / LIGHT_SPEED**2

    @property
    def speed(self) -> float:
        return float(LIGHT_SPEED * np.sqrt(1 - self._lorentz_factor**-2))

    @property
    def _place(self) -> complex:
        return complex(self.rho_nm, self.z_nm) / BOHR_NM

    @property
    def _radius(self) -> float:
        return (self.beam_radius_nm or 0) / BOHR_NM

    @property
    def tracks(self) -> list[Track]:
        return [Track(self._place, self.path == "along", self._radius, 1 / self.speed)]

    @property
    def last_harmonic(self) -> int | None:
        return 0 if self.path == "along" and self.rho_nm == 0 else None

    def among(self, interiors: Sequence[Interior]) -> Self:
        """A path that enters or grazes a body gets a width, which the mesh can resolve."""
        if self.beam_radius_nm:
            return self
        (track,), sizes = self.tracks, []
        for solid in (interior.solid for interior in interiors):
            points = solid.contour.at(solid.contour.samples, solid.outer)
            distances = track.distance(points)
            nearest = points[distances < distances.min() + 1e-6].real.max()
            if track.length_in(solid) or distances.min() < max(nearest / _MOST_GRAZING, 0.5):
                sizes.append(solid.contour.depth + solid.outer)
        if not sizes:
            return self
        radius = max(min(sizes) * BOHR_NM / _BEAMS_IN_A_BODY, 0.05)
        return dataclasses.replace(self, beam_radius_nm=float(f"{radius:.3g}"))

    def sectors(self, m: int, mirror: bool) -> list[Sector]:
        if self.path == "along":
            return [Sector(m, "cos", p) for p in parities(mirror) if m == 0 or self.rho_nm]
        families: tuple[Family, ...] = ("cos", "sin")
        return [
            Sector(m, family, parity)
            for family in families
            for parity in parities(mirror)
            # Through the axis, the path is its own image under x → −x.
            if (parity >= 0 or self.z_nm) and (self.rho_nm or m % 2 == (family == "sin"))
        ]

    def _wavenumber(self, k: float, permittivity: float) -> float:
        """ω/v, from that of light."""
        return float(k * LIGHT_SPEED / (self.speed * np.sqrt(permittivity)))

    def _potential(
        self, k: float, permittivity: float, square: Array
    ) -> tuple[Array, Array, float, float]:
        """ψ at a squared distance from the path, its derivative by that square, ω/v, and ε v²/c².

        Within the beam's radius, K₀ gives way to its Taylor polynomial in the squared distance. The
        charge is then spread as (1 − d²/a²)², and the field outside is still that of a point.
        """
        slowness = permittivity * (self.speed / LIGHT_SPEED) ** 2
        q, a = self._wavenumber(k, permittivity), self._radius
        decay, d = q * np.sqrt(1 - slowness), np.sqrt(np.maximum(square, max(a * a, 1e-12)))
        value, slope = k0(decay * d), -decay * k1(decay * d) / (2 * d)
        if (inside := square < a * a).any():
            j = np.arange(4)
            cap = np.polynomial.Polynomial(
                (-decay / (2 * a)) ** j * kn(j, decay * a) / factorial(j)
            )
            value[inside], slope[inside] = (f(square[inside] - a * a) for f in (cap, cap.deriv()))
        strength = -2 / (permittivity * self.speed)
        return strength * value, strength * slope, q, slowness

    def field(self, k: float, permittivity: float, points: Array) -> Array:
        along = 2 if self.path == "along" else 1
        offset = points - [self._place.real, 0, self._place.imag]
        offset[:, along] = 0
        psi, slope, q, slowness = self._potential(k, permittivity, (offset**2).sum(axis=1))
        field = -2 * slope[:, None] * offset + 0j
        field[:, along] = 1j * q * (slowness - 1) * psi
        return field * np.exp(1j * q * points[:, [along]])

    def incident(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        def piece(rho: Array, z: Array) -> Array:
            if self.path == "along":
                rows, q = self._along(sector, k, permittivity, rho, split)
                return sector.project(lambda height: rows * np.exp(1j * q * height), z)
            if not self.z_nm:
                return self._across(sector, k, permittivity, rho, z, split)
            return sector.project(lambda h: self._across(sector, k, permittivity, rho, h, split), z)

        cuts = np.arange(_POINTS_AT_ONCE, len(rho), _POINTS_AT_ONCE)
        return np.hstack(list(map(piece, np.split(rho, cuts), np.split(z, cuts))))

    def _along(
        self, sector: Sector, k: float, permittivity: float, rho: Array, split: bool
    ) -> tuple[Array, float]:
        b, q = self._place.real, self._wavenumber(k, permittivity)
        outside = (np.abs(rho - b) >= self._radius) | (b == 0)
        nearest = passing(rho, b, np.where(outside, 0, self._radius / 2))
        rule = Azimuths(sector, nearest, q * b, outside)
        rho, cos = rho[rule.points], rule.cos
        psi, slope, q, slowness = self._potential(
            k, permittivity, rho**2 + b * b - 2 * rho * b * cos
        )
        pull = -2 * slope * (not split)
        radial, around, scalar = rule.project(
            np.array([pull * (rho - b * cos), pull * b * rule.sin, psi])
        )
        return np.array(
            [radial, around, 1j * q * (slowness - (not split)) * scalar, split * scalar]
        ), q

    def _across(
        self, sector: Sector, k: float, permittivity: float, rho: Array, z: Array, split: bool
    ) -> Array:
        b, rise = self._place.real, z - self._place.imag
        outside = np.hypot(np.maximum(b - rho, 0), rise) >= self._radius
        nearest = np.arccos((b + 1j * np.hypot(rise, ~outside * self._radius / 2)) / rho)
        rule = Azimuths(sector, nearest, self._wavenumber(k, permittivity) * rho, outside)
        rho, rise, cos, sin = rho[rule.points], rise[rule.points], rule.cos, rule.sin
        psi, slope, q, slowness = self._potential(k, permittivity, (rho * cos - b) ** 2 + rise**2)
        # Of exp(iqy), each family takes the part with its own symmetry in y.
        even, odd = np.cos(q * rho * sin), np.sin(q * rho * sin)
        own, other, factor = (even, -odd, 1) if sector.family == "cos" else (odd, even, 1j)
        pull = -2 * slope * own * (not split)
        x, y = pull * (rho * cos - b), q * (slowness - (not split)) * psi * other
        rows = [x * cos + y * sin, y * cos - x * sin, pull * rise, split * psi * own]
        return factor * rule.project(np.array(rows))

    def unresolved(self, interiors: Sequence[Interior], omegas: Array) -> dict[str, Array]:
        """The loss in the bulk at the momenta that the beam's width leaves out, up to the aperture."""
        (track,), losses = self.tracks, dict[str, Array]()
        if not self._radius:
            return losses
        cutoff = (
            self._lorentz_factor * self.speed * 1e-3 * (self.collection_mrad or _COLLECTION_MRAD)
        )
        ends = min(cutoff, 1e-2 / self._radius), max(cutoff, 30 / self._radius)
        Q, weights = gauss_panels(np.union1d(np.geomspace(*ends, 200), [0, cutoff]), 4)
        resolved = (48 * jv(3, Q * self._radius) / (Q * self._radius) ** 3) ** 2
        for name, solid, permittivity in interiors:
            if length := track.length_in(solid):
                loss = []
                for omega in omegas[:, None]:
                    square = Q**2 + (omega / self.speed) ** 2
                    spectrum = (-1 / permittivity(omega, square)).imag * Q / square
                    loss.append(spectrum @ (weights * ((cutoff > Q) - resolved)))
                losses[name] = losses.get(name, 0) + 2 * length / (
                    np.pi * self.speed**2
                ) * np.array(loss)
        return losses

    def unit(self, k0: Array, index: Array) -> Array:
        return 4 * np.pi**2 * k0 / index

    def columns(self, totals: Totals, area: float) -> dict[str, Array]:
        return {
            "loss_per_ev": (totals.absorbed + totals.scattered) / HARTREE_EV,
            "emission_per_ev": totals.scattered / HARTREE_EV,
        } | {f"absorption_{n}_per_ev": part / HARTREE_EV for n, part in totals.by_region.items()}

    def per_steradian(self, k0: float, k: float) -> float:
        return k * k0**2 / (4 * np.pi**2 * HARTREE_EV)

    def arrows(self, size: float) -> list[tuple[str, complex, complex]]:
        along = self.path == "along"
        return [("electron", self._place - 1.5j * size * along, 10j * along)]
