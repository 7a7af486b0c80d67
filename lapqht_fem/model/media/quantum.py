"""The electron fluid of QHT: Eqs. B2b-d of the paper.

P is its polarisation, with n₁ = div P, and F = ∇n₁. O is ∇∇²n₁ in the paper's form, and in the
symmetric one the multiplier that enforces F. Lower-case letters are test functions. All metals
under one functional form one fluid, with their densities summed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...units import HARTREE_EV, Array
from ..densities import MODEL_DECAY, Density, surface_rate
from ..derivatives import Field, differentiate
from ..flat_surface import added_pressure
from ..functionals import Functional
from ..geometry.places import Group, Solid, in_substrate
from ..kernels import PaperKernel, SymmetricKernel, balanced_kernel, bulk_stiffness, paper_kernel
from ..materials import Material
from .bulk import Bulk
from .calibrated import Calibration
from .jellium import Ions
from .local import cores
from .medium import (
    Expression,
    Grain,
    Inertia,
    Medium,
    Points,
    Portion,
    Region,
    Surroundings,
    Unknown,
    Vector,
    by_material,
    longitudinal,
    plasmon_wavenumbers,
)

# Set by refining until results stopped changing.
_LAYER_BOHR = 1.5
_SKIN_BOHR = 5.0
_TURN = 0.34


class Gas(NamedTuple):
    """One portion's electrons."""

    portion: Portion
    log_density: Field | None
    """None on a user's mesh, where one density serves all groups."""
    decay: float
    margin: float


@dataclass(eq=False)
class QuantumFluid(Medium):
    functional: Functional
    density: Density
    gases: Sequence[Gas]
    symmetric: bool = True
    relaxing: float | None = None
    """λ, if `density` is only a first guess, to be relaxed once there is a mesh."""
    bulks: Sequence[Bulk] = ()
    calibration: Calibration | None = None

    @property
    def margin(self) -> float:
        return max(gas.margin for gas in self.gases)

    @property
    def critical_energy_ev(self) -> float:
        """ω_c = κ²√λ/8. Above it, the tail of a functional without ∇²n terms does not decay."""
        decay = min(map(_decay_at_margin, self.gases))
        n = np.array(1e-30)
        slope = self.functional.derivatives(["w"], n, (decay * n) ** 2, decay**2 * n)["w"]
        return float(decay**2 / 8 * np.sqrt(abs(8 * n * slope)) * HARTREE_EV)

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        # A free O makes n₁ vanish at the margin.
        F = Unknown("F", "flow", not self.symmetric or self.functional.depends_on("qq"))
        others = [F, Unknown("O", "flow", not self.symmetric)] if charged else []
        return [Unknown("P", "flow", walled=True), *others]

    def inertias(self) -> Sequence[Inertia]:
        """Each metal damps its own share of the electrons."""
        metals = {gas.portion.name: gas.portion.material for gas in self.gases}
        found = [
            Inertia(
                name, _negative(metal.inertia), self._weight(name, len(metals)), metal.damping, True
            )
            for name, metal in metals.items()
        ]
        found += self.calibration.inertias(self.density) if self.calibration else []
        return found + [
            Inertia(
                name,
                lambda omegas: -1j * omegas,
                self._weight(name, len(metals), metal.surface_damping),
            )
            for name, metal in metals.items()
            if metal.surface_damping
        ]

    def _weight(
        self, name: str, names: int, surface: float | None = None
    ) -> Callable[[Points], Array]:
        def weight(points: Points) -> Array:
            share = 1.0 if names == 1 else self._share(name, points)
            rate = surface * surface_rate(self.density.derivatives(*points[:2])) if surface else 1
            return np.asarray(share * rate / self.density(points.rho, points.z))

        return weight

    def _share(self, name: str, points: Points) -> Array:
        terms = [gas.log_density for gas in self.gases if gas.log_density]
        if not terms:
            return np.asarray(points.region == name)
        logs = np.array([term(points.rho, points.z) for term in terms])
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        own = shares[[gas.portion.name == name for gas in self.gases]].sum(axis=0)
        # What rounding would lose beside the other terms need not be stored.
        return np.where(own > 1e-16, own, 0)

    def coefficients(self, points: Points) -> Array:
        kernel = balanced_kernel if self.symmetric else paper_kernel
        rows = np.array(kernel(self.functional, self.density, points.rho, points.z))
        rows[0] += self.added_pressure(points) + sum(b.added_pressure(points) for b in self.bulks)
        return rows

    def added_pressure(self, points: Points) -> Array | float:
        """That of calibration, as a factor of |div P|²."""
        return self.calibration.added_pressure(self.density, points) if self.calibration else 0.0

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Vector], v: Sequence[Vector]
    ) -> Expression:
        (P, F, O), (p, f, o) = u, v
        if self.symmetric:
            g = SymmetricKernel(*c)
            potential = _symmetric_potential(g, P, F, O)
            return p.div_times(potential) + _gradient(P, F, o) + _multiplier(g, P, F, O, f)
        potential = _paper_potential(PaperKernel(*c), P, F, O)
        return p.div_times(potential) + _gradient(P, F, f) + _gradient(F, O, o)

    def log_electrons(self, points: Points) -> Array:
        return self.density.log(points.rho, points.z)


def _decay_at_margin(gas: Gas) -> float:
    """That of a Kohn-Sham density still falls slowly further out."""
    solid = gas.portion.place
    if not (gas.log_density and isinstance(solid, Solid) and solid.contour.radius):
        return gas.decay
    height = np.array([solid.top + gas.margin])
    return float(-differentiate(gas.log_density, np.zeros(1), height, 0.05).gradient[1, 0])


def _negative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda omegas: -function(omegas)


def _gradient(A: Vector, gradient: Vector, test: Vector) -> Expression:
    """B2c, F = ∇ div P, and B2d, O = ∇ div F."""
    return test.times(gradient.value) + test.div_times(A.div)


def _in_plane(along_rho: Expression, along_z: Expression, A: Vector) -> Expression:
    return along_rho * A.value[0] + along_z * A.value[2]


def _paper_potential(c: PaperKernel, P: Vector, F: Vector, O: Vector) -> Expression:
    """V₁ as Eq. 12 has it."""
    d_rho, d_z = (c.d_rho * F.value[i].dx(0) + c.d_z * F.value[i].dx(1) for i in (0, 2))
    from_F = _in_plane(c.f_rho, c.f_z, F) + c.grad_f * (c.d_rho * d_rho + c.d_z * d_z)
    from_O = _in_plane(c.o_rho, c.o_z, O) + c.div_o * O.div
    return c.n1 * P.div + from_F + c.div_f * F.div + from_O


def _symmetric_potential(g: SymmetricKernel, P: Vector, F: Vector, O: Vector) -> Expression:
    """V₁ integrated by parts."""
    return g.nn * P.div + 2 * g.nw * _in_plane(g.d_rho, g.d_z, F) + g.nq * F.div + O.div


def _multiplier(g: SymmetricKernel, P: Vector, F: Vector, O: Vector, f: Vector) -> Expression:
    """In place of B2d: the energy is stationary with respect to F."""
    w1 = 2 * _in_plane(g.d_rho, g.d_z, F)
    along = 2 * (g.nw * P.div + g.ww * w1 + g.wq * F.div)
    return (
        f.times(O.value + 2 * g.w * F.value)
        + f.times([along * g.d_rho, 0, along * g.d_z])
        + f.div_times(g.nq * P.div + g.wq * w1 + g.qq * F.div)
    )


def fill(fluid: QuantumFluid, around: Surroundings, isotropic: bool) -> list[Region]:
    """The fluid's regions, and those of its cores."""
    portions = [gas.portion for gas in fluid.gases]
    kinds = [
        (g.portion.material, g.decay, g.margin, in_substrate(g.portion.place)) for g in fluid.gases
    ]
    alike = dict(zip(kinds, fluid.gases, strict=True))
    grains = {kind: _grain(fluid, gas, around, isotropic) for kind, gas in alike.items()}
    regions = [
        Region(p.name, p.place, fluid, grains[kind])
        for p, kind in zip(portions, kinds, strict=True)
    ]
    if not fluid.density.rippled:
        waves = {
            metal: plasmon_wavenumbers(
                metal, _dispersion(fluid, metal), around.omegas, around.omegas
            )
            for metal in {portion.material for portion in portions}
        }
        fluid.bulks = [bulk for p in portions for bulk in Bulk.of(p, waves[p.material], around)]
    if isinstance(portions[0].place, Group):
        regions.append(Region(portions[0].name, Group("inner"), fluid, regions[0].grain))
    for material, own in by_material(portions):
        regions += cores(own, around, material.inset)
        if fluid.relaxing:
            ions = Ions(material.density)
            regions += [Region(portion.name, portion.place, ions, Grain()) for portion in own]
    return regions


def _dispersion(fluid: QuantumFluid, material: Material) -> Array:
    stiffness = np.array(bulk_stiffness(fluid.functional, material.density))
    if fluid.calibration:
        stiffness[-1] += added_pressure(material) * material.fermi_velocity**2
    return np.where(np.abs(stiffness) < 1e-9, 0, stiffness)


def _grain(fluid: QuantumFluid, gas: Gas, around: Surroundings, isotropic: bool) -> Grain:
    material, omegas, tail = gas.portion.material, around.omegas, MODEL_DECAY / gas.decay
    place = gas.portion.place
    large = isinstance(place, Solid) and place.contour.depth + place.outer > 25 * material.rs
    if material.constant_core == 1 and not (large or in_substrate(place)):
        # A small body has one mesh for every usual band, so results do not hang on the energies.
        plasma = material.plasma_energy_ev / HARTREE_EV
        omegas = np.geomspace(min(omegas[0], 1 / HARTREE_EV), max(omegas[-1], 1.02 * plasma), 40)
    stiffness = _dispersion(fluid, material)
    known = np.clip(omegas, around.omegas[0], around.omegas[-1])
    # Eq. 12 as printed differentiates n₁ four times, and tolerates long cells less well.
    strong = not (fluid.symmetric or isotropic)
    # Far below the plasma energy, n₁ has no ripples at the surface.
    smooth = omegas[-1] * HARTREE_EV < 0.5 * material.plasma_energy_ev
    return Grain(
        light=around.light(material),
        plasmons=plasmon_wavenumbers(material, stiffness, omegas, known),
        band=(omegas[0], omegas[-1]),
        reach=gas.margin,
        layer=_LAYER_BOHR * min(tail, material.rs / (3.2 if smooth else 4)),
        skin=_SKIN_BOHR * max(tail, material.rs / 4),
        coarsest=1.3 / material.fermi_velocity if fluid.density.rippled else np.inf,
        tail=tail,
        turn=_TURN,
        refinement=_refinement(fluid, around) * (0.75 if strong else 1),
        arc_refinement=0.5 if strong else 1,
        log_density=fluid.density.log,
        bulk=longitudinal(material, stiffness),
    )


def _refinement(fluid: QuantumFluid, around: Surroundings) -> float:
    """Small particles have more of their electrons in the tail, and are cheap."""
    solids = [(g.portion.place, g.portion.material.rs) for g in fluid.gases]
    solids = [(solid, rs) for solid, rs in solids if not in_substrate(solid)]
    sizes = [(s.contour.depth + s.outer) / (10 * rs) for s, rs in solids if isinstance(s, Solid)]
    if not (sizes and fluid.functional.depends_on("qq")):
        return 1.0
    contours = {s.contour for s, _ in solids if isinstance(s, Solid)}
    # A sphere must look the same from every side, which takes resonances equal to 0.03 meV.
    lone_sphere = len(contours) == 1 and contours.pop().radius
    lone_sphere = lone_sphere and not any(in_substrate(p.place) for p in around.portions)
    return 0.7 if lone_sphere else float(np.clip(min(sizes) ** 0.25, 0.7, 1))
