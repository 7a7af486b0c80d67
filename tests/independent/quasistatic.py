"""Quasistatic QHT on B-splines, in atomic units. It shares no code with the package.

The unknowns are n₁, the potential W whose gradient drives the electrons, and the electrostatic V:

    ω² n₁ = −∇·(n₀ ω/(ω + iγ) ∇W),    W = G″n₁ + V,    −∇·(ε∇V) = 4π n₁.

G″ is the second variation of the kinetic and exchange-correlation energy.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import sympy
from scipy.interpolate import BSpline
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import spsolve
from scipy.special import comb, expit, gammaln

HARTREE_EV, LIGHT_SPEED, KAPPA = 27.211386246, 137.035999, 1.05


@functools.cache
def _derivatives(functional):
    """∂e/∂w and the Hessian of the energy density e(n, w, q), where w = |∇n|² and q = ∇²n."""
    n, w, q = sympy.symbols("n w q")
    fermi, rs = (3 * np.pi**2 * n) ** sympy.Rational(1, 3), (3 / (4 * np.pi * n)) ** (1 / 3)
    uniform, reduced = 0.3 * fermi**2 * n, q / (4 * fermi**2 * n)
    factor = 1 if functional == "TFvW" else sympy.exp(-40 / 27 * w / (2 * fermi * n) ** 2)
    if functional in ("PGSL", "PGSLN"):
        factor += reduced**2 / 4
    if functional == "PGSLN":
        factor += 700**2 / 2 * sympy.log(1 + reduced / 700)
    # Perdew and Zunger, Phys. Rev. B 23, 5048 (1981), for r_s > 1.
    xc = -0.458165 / rs - 0.1423 / (1 + 1.0529 * sympy.sqrt(rs) + 0.3334 * rs)
    energy = uniform * factor + w / (8 * n) + n * xc
    return sympy.lambdify((n, w, q), [energy.diff(w), sympy.hessian(energy, (n, w, q)).tolist()])


def fermi_density(radius, rs):
    """r → n₀ and its first two derivatives, with as many electrons as the jellium has."""
    r = np.linspace(0, radius + 60, 20001)
    top = (radius / rs) ** 3 / np.trapezoid(4 * np.pi * r * r * expit(KAPPA * (radius - r)), r)

    def density(r):
        f, g = expit(KAPPA * (radius - r)), expit(KAPPA * (r - radius))
        return top * f * np.array([1 + 0 * g, -KAPPA * g, KAPPA**2 * g * (g - f)])

    return density


class Basis(NamedTuple):
    """Functions at the quadrature points, one in each column."""

    value: sp.csr_array
    gradient: list[sp.csr_array]
    laplacian: sp.csr_array

    def times_power(self, density, power):
        """Each function times n₀^power. `density` is n₀, ∇n₀ and ∇²n₀."""
        n, slope, laplacian = density
        f, push = n**power, power * np.array(slope) / n
        curve = power * laplacian / n + (1 - 1 / power) * (push**2).sum(axis=0)
        pairs = list(zip(push, self.gradient, strict=True))
        second = self.laplacian + _rows(curve, self.value) + sum(_rows(2 * p, g) for p, g in pairs)
        first = [_rows(f, g + _rows(p, self.value)) for p, g in pairs]
        return Basis(_rows(f, self.value), first, _rows(f, second))

    def stiffness(self, weights):
        return sum(g.T @ _rows(weights, g) for g in self.gradient)

    def kept(self, columns):
        gradient = [g[:, columns] for g in self.gradient]
        return Basis(self.value[:, columns], gradient, self.laplacian[:, columns])


def _rows(factors, matrix):
    return sp.diags_array(factors) @ matrix


def _quadrature(breaks):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(np.unique(breaks))[:, None] / 2
    return (np.unique(breaks)[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _splines(breaks, points, degree):
    """With their first and second derivatives. They vanish beyond the last break."""
    knots = np.r_[[breaks[0]] * degree, breaks, [breaks[-1]] * degree]
    spline = BSpline(knots, np.eye(len(knots) - degree - 1), degree, extrapolate=False)
    return [sp.csr_array(np.nan_to_num(spline(points, order))) for order in range(3)]


def _solver(functional, density, weights, charges, potentials, poisson, source, damping, clamped):
    """ω → n₁ at the points, and the coefficients of V.

    `source` is the load of the incident field on Poisson's equation.
    n₁ has only the functions `clamped`, and so vanishes at the margin, through which nothing flows.
    """
    n, slope, laplacian = density
    n1, W = charges.kept(clamped).times_power(density, 0.5), charges.times_power(density, -0.5)
    by_w, hessian = _derivatives(functional)(n, (np.array(slope) ** 2).sum(axis=0), laplacian)
    w1 = sum(_rows(2 * s, g) for s, g in zip(slope, n1.gradient, strict=True))
    changes = n1.value, w1, n1.laplacian
    kernel = n1.stiffness(2 * by_w * weights) + sum(
        a.T @ _rows(weights * hessian[i][j], b)
        for i, a in enumerate(changes)
        for j, b in enumerate(changes)
    )
    overlap, coupling = (n1.value.T @ _rows(weights, f.value) for f in (W, potentials))

    def solve(omega):
        flow = W.stiffness(weights * n / (omega * (omega + 1j * damping)))
        rows = [
            [kernel, -overlap, coupling],
            [-overlap.T, flow, None],
            [coupling.T, None, -poisson],
        ]
        load = np.r_[np.zeros(sum(overlap.shape)), -source]
        x = spsolve(sp.block_array(rows, format="csc"), load + 0j)
        return n1.value @ x[: kernel.shape[0]], x[-len(source) :]

    return solve


def sphere(radius, functional="PGSLN", order=1, rs=4.0, gamma_ev=0.066, **keys):
    """Energy in eV → the polarisability of this multipole, over that of a conducting sphere.

    Further keys: margin, core, inset, background, surface_damping, and density as `fermi_density`.
    With `centroid`, it gives that of n₁ instead, from the edge.
    """
    end, edge = radius + keys.get("margin", 25), radius - keys.get("inset", 0)
    pieces = (0, edge, int(edge / 0.7)), (edge, radius, 6), (radius, end, 40)
    breaks = np.unique(np.concatenate([np.linspace(*piece) for piece in pieces]))
    r, weights = _quadrature(breaks)
    n, slope, curve = keys.get("density", fermi_density(radius, rs))(r)

    def basis(breaks):
        f, first, second = _splines(breaks, r, 5)
        around = _rows(np.sqrt(order * (order + 1)) / r, f)
        laplacian = second + _rows(2 / r, first) - _rows(order * (order + 1) / r**2, f)
        return Basis(f, [first, around], laplacian)

    charges = basis(breaks).kept(slice(1, None))
    # V has a kink wherever ε jumps, and beyond the margin it is r^l − α/r^(l + 1).
    potentials = basis(np.sort(np.r_[breaks, [*{edge, radius}] * 4])).kept(slice(1, None))
    background, last = keys.get("background", 1), np.eye(potentials.value.shape[1])[-1]
    permittivity = np.select([r < edge, r < radius], [keys.get("core", 1), 1], background)
    poisson = potentials.stiffness(weights * r * r * permittivity)
    poisson = (poisson + sp.diags_array(last * background * (order + 1) * end)) / (4 * np.pi)
    source = last * background * (2 * order + 1) * end / (4 * np.pi)
    friction = keys.get("surface_damping", 0) * np.cbrt(3 * np.pi**2 * n) * np.abs(slope) / n
    density, damping = (n, [slope, 0 * r], curve + 2 * slope / r), gamma_ev / HARTREE_EV + friction
    solve = _solver(
        functional,
        density,
        weights * r * r,
        charges,
        potentials,
        poisson,
        source,
        damping,
        slice(-1),
    )

    def response(energy):
        n1, V = solve(energy / HARTREE_EV)
        if keys.get("centroid"):
            return np.average(r - radius, weights=n1 * weights * r * r)
        return (1 - V[-1]) * (end / radius) ** (2 * order + 1)

    return response


def dimer(radius, gap, functional):
    """Energy in eV → the dipole polarisability over 2R³, and |E|/E₀ on the axis between the edges.

    The spheres are sodium. Splines are products in ρ and z > 0, and every field is odd in z.
    """
    centre, axes = radius + gap / 2, []
    for end in (radius + 22, centre + radius + 22):
        near = np.linspace(0, end, int(end / 1.6))
        axes.append((near, np.r_[near, end + np.geomspace(3, 4000, 16)]))
    (rho, along_rho), (z, along_z) = (_quadrature(far) for _, far in axes)
    rhos, zs = (a.ravel() for a in np.meshgrid(rho, z, indexing="ij"))
    weights, n, slope, laplacian = np.kron(4 * np.pi * rho * along_rho, along_z), 0, 0, 0
    for height in (zs - centre, zs + centre):
        r = np.hypot(rhos, height)
        own, first, second = fermi_density(radius, 4)(np.minimum(r, radius + 75))
        n, slope = n + own, slope + first * np.array([rhos, height]) / r
        laplacian = laplacian + second + 2 * first / r

    def basis(which, rho=rho, z=z):
        a = [f[:, :-1] for f in _splines(axes[0][which], rho, 4)]
        b = [f[:, 1:-1] for f in _splines(axes[1][which], z, 4)]
        pairs = (
            (a[0], b[0]),
            (a[1], b[0]),
            (a[0], b[1]),
            (a[2] + _rows(1 / rho, a[1]), b[0]),
            (a[0], b[2]),
        )
        value, by_rho, by_z, *parts = (sp.kron(*pair, format="csr") for pair in pairs)
        return Basis(value, [by_rho, by_z], sum(parts))

    # The incident potential z is the spline whose coefficients are its Greville abscissae.
    potentials, knots = basis(1), np.r_[[0] * 3, axes[1][1], [axes[1][1][-1]] * 3]
    heights = np.convolve(knots, np.ones(4) / 4, "valid")[1:-1]
    incident = np.tile(heights, potentials.value.shape[1] // len(heights))
    poisson = potentials.stiffness(weights) / (4 * np.pi)
    density, source = (n, slope, laplacian), poisson @ incident
    solve = _solver(
        functional,
        density,
        weights,
        basis(0),
        potentials,
        poisson,
        source,
        0.066 / HARTREE_EV,
        slice(None),
    )
    axis = basis(1, np.array([1e-9]), np.linspace(0, gap / 2, 101)).gradient[1]

    def response(energy):
        V = solve(energy / HARTREE_EV)[1]
        return source @ (incident - V) / (2 * radius**3), np.abs(axis @ V)

    return response


def over_mirror(radius, gap, polarisability, reflection, orders=24):
    """Of a sphere in a field along z, from its multipoles and the mirror's r(k), at one energy."""
    l, height = np.arange(1, orders + 1), radius + gap
    x, weights = _quadrature(np.linspace(0, 4 * orders + 30, 40))
    powers = l[:, None] + l
    p = np.arange(2 * orders + 1)[:, None]
    moments = np.exp(p * np.log(x) - x - gammaln(p + 1)) @ (weights * reflection(x / (2 * height)))
    images = comb(powers, l) * moments[powers] * (radius / (2 * height)) ** (powers + 1)
    inverse = 1 / np.array([polarisability(order) for order in l])
    return np.linalg.inv(np.diag(inverse) - images)[0, 0]


def flat_centroid(energy, functional):
    """The limit of large spheres."""
    small, large = (_large(r, functional)(energy) for r in (150, 300))
    return 2 * large - small


@functools.cache
def _large(radius, functional):
    return sphere(radius, functional, centroid=True)


def efficiency(polarisability, energy, radius, background=1.0):
    """Absorption over πR²."""
    return (
        4 * energy / HARTREE_EV / LIGHT_SPEED * radius * np.sqrt(background) * polarisability.imag
    )


def peak(curve, low, high):
    """The energy and the height of the one peak between two energies."""
    best = minimize_scalar(lambda e: -curve(e), bounds=(low, high), options={"xatol": 5e-5})
    return best.x, -best.fun


def mode(polarisability, low, high):
    """The lowest pole between two energies, if γ is small."""
    energies = np.linspace(low, high, 40)
    values = np.array([(1 / polarisability(e)).real for e in energies])
    first = np.flatnonzero((values[:-1] > 0) & (values[1:] < 0))[0]
    return brentq(lambda e: (1 / polarisability(e)).real, *energies[first : first + 2])


def plasmon(radius, low, high, **keys):
    """The energy and the absorption efficiency of a sphere's peak."""
    alpha, background = sphere(radius, **keys), keys.get("background", 1)
    return peak(lambda energy: efficiency(alpha(energy), energy, radius, background), low, high)


def lowest_modes(radius, orders, **keys):
    """The lowest of each multipole of a sodium sphere."""
    return [mode(sphere(radius, order=l, gamma_ev=1e-6, **keys), 3, 4.2) for l in orders]
