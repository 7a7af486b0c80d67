"""A stack of local layers as a lying body sees it: in terms of the cylindrical waves about its axis.

The stack keeps the wavenumber h = k_x, the parity in x and the family of a wave, and couples its harmonics
and polarisations. If a polarisation P has the overlaps o = ∫ P·E dV with the waves, the stack returns the
waves with the amounts R o, where

    R = (k₀²/π) ∫∫ dk_x dk_y (i/2q) [r_p c_p(K) c_p(−K)ᵀ − r_s c_s(K) c_s(−K)ᵀ]

and c holds the amounts of the waves in the plane wave that leaves the stack with the wave vector (K, q).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..materials.background import Background
from ..planar.fresnel import LocalLayers
from ..planar.multilayer import Multilayer, MultilayerWaves
from ..planar.stack import Stack
from ..planar.wavenumber_plane import plane_rule, reflections
from ..scene.settings import Accuracy
from ..units import LIGHT_SPEED, Array
from .cylindrical_waves import CylindricalWaves
from .plane_wave import highest_multipole

MOST_HARMONICS = 36
"""The highest m that a lying body is solved for."""


def harmonics_needed(stack: Stack, radius: float, omegas: Array, tolerance: float) -> float:
    """Return a guess at the highest m that couples a cylinder of this `radius` to the stack.

    Each interface holds a chain of static images. Each reflection scales them by |ε₁ − ε₂|/|ε₁ + ε₂|. A
    wider gap keeps them nearer to the axis, so that fewer harmonics describe them.
    """
    eps = LocalLayers.of(stack.slabs, omegas).permittivities
    needed = 0.0
    for slab, below, above in zip(stack.slabs[1:], eps, eps[1:], strict=False):
        strength = min(float(np.abs((below - above) / (below + above)).max()), 1.0) + 1e-9
        decay = 2 * math.acosh(max(-slab.bottom / radius, 1)) - 0.8 * math.log(strength)
        needed = max(needed, math.log(strength / tolerance) / max(decay, 1e-3))
    return needed


def check_convergence(stack: Stack, radius: float, omegas: Array, accuracy: Accuracy) -> None:
    """Refuse a body that is so strongly coupled to the stack that its harmonics do not converge."""
    if harmonics_needed(stack, radius, omegas, accuracy.harmonic_tolerance) > MOST_HARMONICS:
        raise InputError(
            '[substrate] pose = "lying" cannot converge so close to a metal, or to a dielectric of so high '
            f"an index: it would need more than {MOST_HARMONICS} harmonics. Raise gap_nm, add a spacer "
            "as a layer, or raise [solver] tolerance"
        )


class Truncation(NamedTuple):
    """Where the sums over the cylindrical waves end."""

    light: float
    """The greatest wavenumber of light from afar, above or below the stack."""
    last_radiating: int
    """The highest m that light from afar drives, and that reaches the far field."""
    last: int
    """The highest m of the waves."""
    last_wavenumber: float
    """The greatest h, which resolves a little more along the axis than the last harmonic does around it."""

    @classmethod
    def of(
        cls,
        stack: Stack,
        radius: float,
        omegas: Array,
        accuracy: Accuracy,
        harmonics: tuple[float, int],
    ) -> Self:
        """Return the truncation for a body of this `radius`, in bohr.

        `harmonics` holds the highest m that the sources are expected to need, and the limit on m.
        """
        light = max(
            omega / LIGHT_SPEED * stack.multilayer.index(omega, above)
            for omega in np.linspace(omegas.min(), omegas.max(), 20)
            for above in (True, False)
        )
        radiating = highest_multipole(light * radius) + round(max(accuracy.e_folds, 0) / 2)
        needed = harmonics_needed(stack, radius, omegas, accuracy.harmonic_tolerance)
        # The guess is too low near the resonances of the body's own multipoles. If an earlier attempt has
        # found that, refinement has lowered the tolerance of the harmonics, and many more are taken.
        if accuracy.harmonic_tolerance < accuracy.tolerance / 4:
            needed *= 1.6
        needed, most_harmonics = max(needed, min(needed + 2, 7), harmonics[0]), harmonics[1]
        last = max(min(math.ceil(needed), most_harmonics), radiating + 1)
        return cls(light, radiating, last, 2 * light + (1.2 * last + 6) / -stack.top)


class LyingStack:
    """The waves that serve one body over one stack, and the stack's reflection between them."""

    def __init__(
        self,
        stack: Stack,
        size: tuple[float, float],
        truncation: Truncation,
        background: Background,
        omegas: Array,
        accuracy: Accuracy,
        sources: Sequence[Array] = (),
    ) -> None:
        """Choose the waves for a body whose `size` is its radius and its length, in bohr.

        `sources` holds the Cartesian points from which any near fields come.
        """
        self.stack, self._accuracy, height = stack, accuracy, -stack.top
        self.light, self.last_radiating, self.last, self.last_wavenumber = truncation
        self._radius, length = size
        # The integrand of the last harmonic peaks at k_y = m/height, and the integral must run past that.
        ends = self.last_wavenumber, (self.last + 8 + 3 * math.sqrt(self.last)) / height
        farthest = [np.zeros(3), np.array([length, 0, 0])]
        if len(sources):
            x, y, _ = np.abs(sources).max(axis=0) + np.array([length / 2, self._radius, 0])
            # Sommerfeld's integral needs a point off the interface, which an electron crosses.
            heights = np.unique([0.99 * z if z == stack.top else z for _, _, z in sources])[[0, -1]]
            farthest += [np.array([*own, z]) for own in ((x, 0), (0, y)) for z in heights]
        self.rule = plane_rule(stack.slabs, omegas, farthest, ends, accuracy.tolerance / 10)
        self.waves = CylindricalWaves(
            self.rule.x.nodes, 1.01 * self.light, length, self._radius, background
        )
        self._sizes = np.array([self.waves.sizes(m) for m in range(self.last + 1)])

    def load_tolerances(self, m: int) -> Array:
        """Return the relative error that the loads of a harmonic may have, for each wavenumber.

        The last harmonic and the last wavenumber add about the tolerance to the results, and those before
        them add more by a geometric series, down to the waves that can radiate.
        A wave that adds less may be less accurate.
        """
        light, phase = self.light, self.light * self._radius
        along = (self.waves.wavenumbers.real - light) / (self.last_wavenumber - light)
        places = np.clip(np.maximum(along, (m - 1 - phase) / (self.last - phase)), 0, 1)
        accuracy = self._accuracy
        return np.asarray(accuracy.load_tolerance * accuracy.tolerance ** (-0.8 * places))

    def reflection(self, omega: float, lift: float = 0.0) -> Array:
        """Return R of both families, without the sign that the symmetry of the waves gives it.

        The caller negates it for waves that are odd in x, and again for the family "sin".
        The shape is (families, nodes,
        waves, waves). The last two axes run through both polarisations for each harmonic in turn. With a
        `lift`, the body lies that much higher.
        """
        layers, (x, y, *_) = LocalLayers.of(self.stack.slabs, np.array([omega])), self.rule
        kx, ky = np.meshgrid(x.nodes, y.nodes, indexing="ij")
        square = kx**2 + ky**2
        q, r_p, r_s = (
            own.reshape(kx.shape) for own in reflections(layers, np.sqrt(square).ravel())
        )
        weights = 2j / np.pi * layers.k0**2 * np.outer(x.weights, y.weights) / (q * square)
        weights *= np.exp(2j * q * lift)
        p = np.sqrt(weights * r_p / layers.permittivities[-1]) / layers.k0
        s = np.sqrt(-weights * r_s)
        field = np.concatenate(
            [p * np.array([-q * kx, -q * ky, square]), s * np.array([-ky, kx, 0 * kx])], axis=2
        )
        amounts = self.waves.expansion(self.last, field, np.tile([kx, ky, q], 2))
        amounts = amounts.reshape(2, -1, *field.shape[1:]).swapaxes(1, 2)
        sizes = np.repeat(self._sizes[:, self.waves.nodes].T, 2, axis=1)
        return np.asarray(amounts @ amounts.swapaxes(2, 3) * sizes[:, :, None] * sizes[:, None])

    def rising(self, omega: float, field: Array, x: Array, y: Array) -> Array:
        """Expand some fields that rise from the stack, and differ only in the place (x, y) of their origin.

        Each is E = ∫∫ dk_x dk_y e exp(i k_x (x′ − x) + i k_y (y′ − y) + iqz′)/4π². `field` holds e on
        the grid of `whole_plane`, with shape (3, k_x, k_y). The result holds `Amounts.values`.
        """
        (kx, ky), (along_x, along_y, *_) = self.whole_plane, self.rule
        layers = LocalLayers.of(self.stack.slabs[-2:], np.array([omega]))
        q = layers.normal_wavenumbers(np.sqrt(kx**2 + ky**2).ravel(), False)[-1].reshape(kx.shape)
        amounts = self.waves.expansion(self.last, field, np.array([kx, ky, q]))
        distinct, which = np.unique(y, return_inverse=True)
        by_y = np.tile(along_y.weights, 2)[:, None] * np.exp(-1j * np.outer(ky[0], distinct))
        by_x = np.tile(along_x.weights, 2)[:, None] * np.exp(-1j * np.outer(kx[:, 0], x))
        both = np.split(
            np.tensordot(amounts, by_y, 1)[..., which] * by_x / (4 * np.pi**2), 2, axis=3
        )
        return np.asarray(
            self.waves.by_parity(*both) * self._sizes[:, None, self.waves.nodes, None]
        )

    @property
    def whole_plane(self) -> tuple[Array, ...]:
        """k_x and k_y on a grid that has the nodes of the rule, followed by their negatives."""
        nodes = (np.r_[own.nodes, -own.nodes] for own in self.rule[:2])
        return tuple(np.meshgrid(*nodes, indexing="ij"))

    def from_afar(
        self, omega: float, theta: Array, phi: Array, conjugate: bool = False
    ) -> tuple[Array, Array]:
        """Expand the field that some plane waves of unit E make over the bare stack.

        Each wave travels at the angle `theta` to +z and the azimuth `phi`, in the half-space that it comes
        from. For p, the part of E in the plane points along that azimuth. With `conjugate`, the complex
        conjugate of the field is expanded.

        Returns:
            The coefficients of the cylindrical waves, with shape (families, radiating harmonics,
            transverse and axial, incident p and s, directions). With them come their shares among the
            Chebyshev points, with shape (radiating harmonics, directions, points).
        """
        layers, below = LocalLayers.of(self.stack.slabs, np.array([omega])), np.cos(theta) > 0
        upper, lower = (self.stack.multilayer.index(omega, above) for above in (True, False))
        # At the critical angle itself, the transmission below would be 0/0.
        K = np.where(below, lower, upper) * layers.k0 * np.sin(theta) * (1 - 1e-12)
        leaving = []
        for p in (True, False):
            q = layers.normal_wavenumbers(K, p)
            side, Y = layers.side(0.0, q, p, upwards=False), layers.admittances(q, p)
            through = side.transmission * Y[0] / Y[-1] * (-lower / upper if p else 1)
            leaving.append(np.where(below, through, side.reflection))
        cos, sin, k = np.cos(phi), np.sin(phi), upper * layers.k0
        amounts = np.zeros((), complex)
        for k_z, (p_wave, s_wave) in ((-q[-1], (~below, ~below)), (q[-1], leaving)):
            along = np.array([-k_z * cos, -k_z * sin, K]) / k
            field = np.stack([p_wave * along, s_wave * np.array([-sin, cos, 0 * K])], axis=1)
            vector = np.array([K * cos, K * sin, k_z])
            if conjugate:
                field, vector = field.conj(), -vector.conj()
            amounts = amounts + self.waves.expansion(self.last_radiating, field, vector)
        sizes = self._sizes[: self.last_radiating + 1, None, self.waves.points]
        return amounts, sizes * self.waves.interpolation(vector[0].real)


def waves_from_afar(multilayer: Multilayer, omega: float, theta: Array, p: bool) -> MultilayerWaves:
    """Return the waves that `LyingStack.from_afar` expands, at the azimuth 0 and with the same phase."""
    waves, below = multilayer.travelling(omega, theta, p), np.cos(theta) > 0
    k = multilayer.index(omega, False) * omega / LIGHT_SPEED
    from_below = (-1 if p else 1) * np.exp(-1j * k * np.cos(theta) * multilayer.below.top)
    return waves._replace(amounts=waves.amounts * np.where(below, from_below, 1)[:, None, None])
