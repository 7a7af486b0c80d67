import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import factorial, jv, k0, k1, kn

from ...errors import warn
from ...units import BOHR_NM, HARTREE_EV, LIGHT_SPEED, Array
from ..keys import choice, key, number
from ..quadrature import gauss_panels
from ..sectors import Family, Sector, parities
from .azimuths import Azimuths, passing
from .source import Interior, Source, Totals, Track

_COLLECTION_MRAD = 10.0
_MOST_GRAZING = 160
"""ρ of the nearest matter over its distance from a thin beam. The sum needs thrice as many harmonics."""
_BEAMS_IN_A_BODY, _MOST_BEAMS_IN_A_BODY = 8, 80
_PHASE_ACROSS = 0.5
"""Of light in a body, and of the electron's own field, over the beam's radius."""
_NOTABLE_EXCESS = 0.02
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

    def among(
        self, interiors: Sequence[Interior], omegas: Array | None = None, background: float = 1.0
    ) -> Self:
        """A path that enters a body gets a width, since a point's loss there has no bound."""
        if self.beam_radius_nm:
            return self
        radii = [self._widest(interior, omegas, background) for interior in interiors]
        if not np.isfinite(radius := min(radii, default=np.inf)):
            return self
        return dataclasses.replace(self, beam_radius_nm=float(f"{max(radius * BOHR_NM, 0.05):.3g}"))

    def _widest(self, interior: Interior, omegas: Array | None, background: float) -> float:
        """The radius within which the beam emits as a point does. Infinite if it needs none."""
        (track,), solid = self.tracks, interior.solid
        points = solid.contour.at(solid.contour.samples, solid.outer)
        distances = track.distance(points)
        size, clearance = solid.contour.depth + solid.outer, distances.min()
        if not (chord := track.length_in(solid)):
            rho = points[distances < clearance + 1e-6].real.max()
            if clearance > max(rho / _MOST_GRAZING, 0.5):
                return np.inf
            if clearance > 0.5:
                warn(
                    f"the path passes {clearance * BOHR_NM:.2g} nm from {interior.name}, too near for a "
                    "point charge, and is given a radius that reaches into it: its loss is too low"
                )
        radius = size / _BEAMS_IN_A_BODY
        if omegas is not None:
            # By reciprocity, it emits as the mean over its section of a field with this wavenumber.
            contrast = np.abs(interior.permittivity(omegas, 0 * omegas) - background)
            wavenumber = (omegas * np.sqrt(contrast / LIGHT_SPEED**2 + self.speed**-2)).max()
            radius = min(radius, _PHASE_ACROSS / wavenumber)
        # Where the path only just enters, that field has a kink within the beam.
        radius = min(radius, max(chord / 4, size / (2 * _BEAMS_IN_A_BODY)))
        if radius < size / _MOST_BEAMS_IN_A_BODY:
            radius = size / _MOST_BEAMS_IN_A_BODY
            warn(
                f"{interior.name} is so large that the beam is made {radius * BOHR_NM:.2g} nm wide, and "
                "its emission may differ from a point's by more than 1%: lower beam_radius_nm to check"
            )
        return float(radius)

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

        Within the beam's radius a, K₀ gives way to a polynomial in u = d²/a², so the field outside is
        still that of a point. The charge is then spread as (1 − u)²(1 − 5u/2). That has no second
        moment, so a smooth field acts on it as on a point, up to order a⁴.
        """
        slowness = permittivity * (self.speed / LIGHT_SPEED) ** 2
        q, a = self._wavenumber(k, permittivity), self._radius
        decay, d = q * np.sqrt(1 - slowness), np.sqrt(np.maximum(square, max(a * a, 1e-12)))
        value, slope = k0(decay * d), -decay * k1(decay * d) / (2 * d)
        if (inside := square < a * a).any():
            j = np.arange(5)
            taylor = (-decay / (2 * a)) ** j * kn(j, decay * a) / factorial(j)
            cap = np.polynomial.Polynomial(taylor * [1, 1, 1, 1, 5])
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
        """The loss in the bulk at the momenta that the beam's width leaves out, up to the aperture.

        What the mesh resolves beyond the aperture is taken off only if its surface terms, which are
        negative and would stay, are small.
        """
        (track,), losses = self.tracks, dict[str, Array]()
        if not self._radius:
            return losses
        cutoff = (
            self._lorentz_factor * self.speed * 1e-3 * (self.collection_mrad or _COLLECTION_MRAD)
        )
        ends = min(cutoff, 1e-2 / self._radius), max(cutoff, 30 / self._radius)
        Q, weights = gauss_panels(np.union1d(np.geomspace(*ends, 200), [0, cutoff]), 4)
        x = Q * self._radius
        resolved = (1920 * jv(4, x) / x**4 - 192 * jv(3, x) / x**3) ** 2
        parts = np.array([(cutoff > Q) * (1 - resolved), (cutoff <= Q) * resolved, cutoff > Q])
        for index, (name, solid, permittivity) in enumerate(interiors):
            if length := track.length_in(solid, [earlier.solid for earlier in interiors[:index]]):
                spectra = []
                for omega in omegas[:, None]:
                    square = Q**2 + (omega / self.speed) ** 2
                    spectra.append((-1 / permittivity(omega, square)).imag * Q / square)
                added, excess, admitted = (parts * weights) @ np.transpose(spectra)
                if (excess <= admitted).all() and self._is_thick(length, cutoff, omegas.max()):
                    added = added - excess
                elif (excess > _NOTABLE_EXCESS * admitted).any():
                    warn(
                        f"collection_mrad admits less than a beam of {self.beam_radius_nm:g} nm "
                        "resolves, so the loss includes scattering to angles beyond the aperture"
                    )
                losses[name] = losses.get(name, 0) + 2 * length / (np.pi * self.speed**2) * added
        return losses

    def _is_thick(self, length: float, cutoff: float, omega: float) -> bool:
        """Whether the surface terms beyond a momentum are small beside the bulk loss within it."""
        lowest = np.hypot(omega / self.speed, 1 / length)
        highest = np.hypot(cutoff, lowest)
        return bool(2 / (length * highest) < _NOTABLE_EXCESS * np.log(highest / lowest))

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
