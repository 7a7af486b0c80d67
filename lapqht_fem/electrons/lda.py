"""The Perdew-Zunger local density approximation, Phys. Rev. B 23, 5048 (1981), unpolarised."""

from typing import NamedTuple

import numpy as np

from ..units import Array

_EXCHANGE = -0.75 * (9 / (4 * np.pi**2)) ** (1 / 3)


class ExchangeCorrelation(NamedTuple):
    energy_density: Array
    potential: Array
    kernel: Array


def lda(n: Array) -> ExchangeCorrelation:
    """n ε_xc and its first two derivatives with respect to n."""
    rs = np.cbrt(3 / (4 * np.pi * n))
    correlation = np.where(rs >= 1, _dilute(rs), _dense(rs))
    energy, slope, curvature = correlation + _EXCHANGE / rs * np.array([1, -1, 2]).reshape(
        (3,) + (1,) * np.ndim(n)
    )
    return ExchangeCorrelation(n * energy, energy - slope / 3, (curvature - 2 * slope) / (9 * n))


def local_potential(n: Array) -> tuple[Array, Array]:
    """v_TF + v_xc, and n times its derivative."""
    fermi, xc = np.cbrt(3 * np.pi**2 * n) ** 2 / 2, lda(n)
    return fermi + xc.potential, 2 / 3 * fermi + n * xc.kernel


def _dilute(rs: Array) -> Array:
    """ε_c = γ/(1 + β₁√r_s + β₂r_s), then r_s ε_c′ and r_s² ε_c″."""
    gamma, root, linear = -0.1423, 1.0529 * np.sqrt(rs), 0.3334 * rs
    total = 1 + root + linear
    growth = (root / 2 + linear) / total
    return gamma / total * np.array([np.ones_like(rs), -growth, 2 * growth**2 + root / (4 * total)])


def _dense(rs: Array) -> Array:
    """ε_c = A ln r_s + B + C r_s ln r_s + D r_s, then r_s ε_c′ and r_s² ε_c″."""
    a, b, c, d = 0.0311, -0.048, 0.0020, -0.0116
    log = np.log(rs)
    return np.array([a * log + b + rs * (c * log + d), a + rs * (c * log + c + d), c * rs - a])
