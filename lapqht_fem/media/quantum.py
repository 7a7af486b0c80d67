"""The electron fluid of quantum hydrodynamic theory (QHT), with spill-out.

    −n₀ ∇V₁ − m (ω² + iγω) P = n₀ (E + E_inc),        V₁ = ∫ (δ²G/δn δn′) n₁′ dV′,        n₁ = div P

n₀ is the ground-state density, m the effective mass, and G the kinetic and exchange-correlation energy.
All metals under one functional form one fluid, with their densities summed. See Baghramyan, Della Sala
and Ciracì, Phys. Rev. X 11, 011049 (2021), which is "the paper" throughout this package.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..electrons.densities import Density, critical_frequency
from ..electrons.differentiation import Functional
from ..electrons.kernels import bulk_stiffness, kinetic_derivatives
from ..geometry.places import Solid
from ..materials.flat_surface import added_pressure
from ..materials.material import Material
from ..numerics.derivatives import differentiate
from ..units import HARTREE_EV, Array
from .calibrated import Calibration
from .divergence_penalty import DivergencePenalty
from .medium import AffineTerm, Expression, Field, Medium, Points, Unknown
from .quantum_damping import ElectronGas, damping_terms
from .quantum_forms import FORMS, WeakForm

DEEP_TAIL = 1e-30
"""A density, in bohr⁻³, at which every functional has reached its limit for a tail."""


@dataclass(eq=False)
class QuantumFluid(Medium):
    functional: Functional
    density: Density
    gases: Sequence[ElectronGas]
    form: WeakForm = FORMS["scalar"]
    relaxing: float | None = None
    """λ, if `density` is only a first guess, to be relaxed once there is a mesh."""
    penalties: Sequence[DivergencePenalty] = ()
    calibration: Calibration | None = None

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        return self.form.symmetric

    @property
    def margin(self) -> float:
        """How far it extends beyond the jellium edge, in bohr."""
        return max(gas.margin for gas in self.gases)

    @property
    def critical_energy_ev(self) -> float:
        """ω_c = κ²√λ/8m. Above it, the tail of a functional without ∇²n terms does not decay."""
        decay = min(map(_decay_at_margin, self.gases))
        n = np.array(DEEP_TAIL)
        slope = self.functional.derivatives(["w"], n, (decay * n) ** 2, decay**2 * n)["w"]
        critical = critical_frequency(decay, self.density.carriers.mass)
        return float(critical * np.sqrt(abs(8 * n * slope)) * HARTREE_EV)

    def laplacian_dominates(self, density: float = DEEP_TAIL) -> bool:
        """Return whether the Laplacian term is stiffer than the gradient term, where a tail has this n₀.

        If it is not so far out, the tail behaves as that of TFvW does, and has a critical frequency.
        """
        decay, n = min(gas.decay for gas in self.gases), np.array(density)
        g = kinetic_derivatives(
            self.functional, self.density.carriers, ["w", "qq"], n, (decay * n) ** 2, decay**2 * n
        )
        return bool(decay**2 * g["qq"] > abs(g["w"]))

    def unknowns(self, charged: bool) -> Sequence[Unknown]:
        return self.form.unknowns(self.functional)[: None if charged else 1]

    def log_envelope(self, rho: Array, z: Array) -> Array:
        return np.vstack(differentiate(self.density.log, rho, z, self.density.step))

    def affine_terms(self) -> Sequence[AffineTerm]:
        """The inertia and damping of each metal's electrons, and then what calibration adds."""
        terms = damping_terms(self.density, self.gases)
        calibrated = self.calibration.affine_terms(self.density) if self.calibration else []
        return [*terms, *calibrated]

    def dispersion(self, material: Material) -> Array:
        """[c₃, c₂, c₁] of one metal's bulk plasmon, ω² = ω_p² + c₁k² + c₂k⁴ + c₃k⁶."""
        stiffness = bulk_stiffness(self.functional, material.gas)
        if self.calibration:
            stiffness[-1] += added_pressure(material) * material.fermi_velocity**2
        return stiffness

    def coefficients(self, points: Points) -> Array:
        rows = np.array(self.form.kernel(self.functional, self.density, points.rho, points.z))
        rows[0] += self.added_pressure(points) + sum(
            b.added_pressure(points) for b in self.penalties
        )
        return rows

    def added_pressure(self, points: Points) -> Array | float:
        """What calibration adds, as a factor of |div P|²."""
        return self.calibration.added_pressure(self.density, points) if self.calibration else 0.0

    def stiffness(
        self, c: Sequence[Expression], u: Sequence[Field], v: Sequence[Field]
    ) -> Expression:
        return self.form.integrand(c, u, v)

    def field_and_polarisation(
        self, values: Sequence[Array], background: float
    ) -> tuple[Array | float, Array]:
        polarisation, *density = values
        if density:
            polarisation[:, 3] = density[0][:, 3]
        return 0.0, polarisation

    def log_electrons(self, points: Points) -> Array:
        return self.density.log(points.rho, points.z)


def _decay_at_margin(gas: ElectronGas) -> float:
    """That of a Kohn-Sham density still falls slowly further out."""
    solid = gas.part.place
    if not (gas.log_density and isinstance(solid, Solid) and solid.contour.radius):
        return gas.decay
    height = np.array([solid.top + gas.margin])
    return float(-differentiate(gas.log_density, np.zeros(1), height, 0.05).gradient[1, 0])
