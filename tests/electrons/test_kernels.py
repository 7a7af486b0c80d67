"""Each kernel against finite differences of its energy, on a spherical density."""

import numpy as np
import pytest
import sympy
from pytest import approx

import lapqht_fem as lq
from lapqht_fem.electrons.densities import Density
from lapqht_fem.electrons.kernels import balanced_kernel, paper_kernel, symmetric_kernel
from lapqht_fem.electrons.lda import lda
from lapqht_fem.numerics.quadrature import gauss_panels

terms = lq.functionals
MIXED = lq.Functional(
    "mixed", lambda n, w, q: w / (8 * n) + 0.3 * w * q / n ** sympy.Rational(8, 3)
)
BUILT_IN = [terms.tfvw(0.4), terms.pgs(1.1), terms.pgsl(1.3, 0.2), terms.pgsln(1.3, 0.3, 40.0)]
R, WEIGHTS = gauss_panels(np.linspace(0.5, 21, 120), 6)
VOLUMES = 4 * np.pi * R**2 * WEIGHTS
DENSITY = Density(lambda rho, z: np.log(0.006) - np.logaddexp(0, 0.9 * (np.hypot(rho, z) - 9)), 0.9)
_r = sympy.Symbol("r")
GROUND = 0.006 / (1 + sympy.exp(0.9 * (_r - 9)))
RIPPLE = GROUND * sympy.exp(-((_r - 10.5) ** 2) / 3) * sympy.cos(_r)


def laplacian(f):
    return f.diff(_r, 2) + 2 * f.diff(_r) / _r


def sample(*expressions):
    return sympy.lambdify(_r, expressions, cse=True)(R)


def second_variation(functional, step=1e-3):
    ground, ripple = (np.array(sample(f, f.diff(_r), laplacian(f))) for f in (GROUND, RIPPLE))

    def energy(amount):
        n, slope, q = ground + amount * ripple
        return VOLUMES @ (functional.derivatives([""], n, slope**2, q)[""] + lda(n).energy_density)

    return (energy(step) - 2 * energy(0) + energy(-step)) / step**2


@pytest.mark.parametrize("kernel", [symmetric_kernel, balanced_kernel])
@pytest.mark.parametrize("functional", [*BUILT_IN, MIXED], ids=lambda f: f.name)
def test_symmetric_kernel(functional, kernel):
    g = kernel(functional, DENSITY, 0.6 * R, 0.8 * R)
    n1, slope, v = sample(RIPPLE, RIPPLE.diff(_r), laplacian(RIPPLE))
    u = 2 * (0.6 * g.d_rho + 0.8 * g.d_z) * slope
    form = g.nn * n1**2 + 2 * g.w * slope**2 + g.ww * u**2 + g.qq * v**2
    form += 2 * (g.nw * n1 * u + g.nq * n1 * v + g.wq * u * v)
    assert VOLUMES @ form == approx(second_variation(functional), rel=1e-4)


@pytest.mark.parametrize("functional", BUILT_IN, ids=lambda f: f.name)
def test_paper_kernel(functional):
    c, v = paper_kernel(functional, DENSITY, 0.6 * R, 0.8 * R), laplacian(RIPPLE)
    n1, f, df, div_f, o, div_o = sample(
        RIPPLE, RIPPLE.diff(_r), RIPPLE.diff(_r, 2), v, v.diff(_r), laplacian(v)
    )
    potential = c.n1 * n1 + (0.6 * c.f_rho + 0.8 * c.f_z) * f + c.div_f * div_f + c.div_o * div_o
    potential += c.grad_f * (c.d_rho**2 + c.d_z**2) * df + (0.6 * c.o_rho + 0.8 * c.o_z) * o
    assert VOLUMES @ (potential * n1) == approx(second_variation(functional), rel=1e-4)


@pytest.mark.parametrize(("rs", "correlation"), [(0.5, -0.07605), (2.0, -0.04509), (5.0, -0.02834)])
def test_lda_on_both_branches(rs, correlation):
    """The correlation energies are Perdew and Zunger's formula, evaluated by hand."""
    n = 3 / (4 * np.pi * rs**3) * np.array([0.999, 1, 1.001])
    values, step = lda(n), n[2] - n[1]
    assert values.energy_density[1] / n[1] == approx(correlation - 0.458165 / rs, abs=2e-5)
    assert values.potential[1] == approx(
        (values.energy_density[2] - values.energy_density[0]) / (2 * step), rel=1e-6
    )
    assert values.kernel[1] == approx(np.diff(values.energy_density, 2)[0] / step**2, rel=1e-5)


def test_functional_written_with_numpy_is_refused():
    functional = lq.Functional("wrong", lambda n, w, q: np.exp(w))
    with pytest.raises(lq.InputError, match=r"sympy\.exp"):
        functional.depends_on("qq")


def test_kept_formulas_follow_the_parameters_and_survive_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("LAPQHT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("lapqht_fem.electrons.differentiation._answers", answers := {})
    names, point = ["nn", "qq"], np.array([[3e-3], [2e-6], [1e-4]])

    def check(beta):
        kept = lq.Model(functional="PGSL", beta=beta).kinetic
        values, fresh = (f.derivatives(names, *point) for f in (kept, terms.pgsl(beta=beta)))
        assert values == fresh and kept.depends_on("qq") and not kept.depends_on("wq")

    for beta in (0.25, 0.25, 0.2500001):
        check(beta)
    files = list(tmp_path.glob("results/**/output.pkl"))
    assert len(files) == 6
    for file in files:
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 1
        file.write_bytes(content)
    answers.clear()
    check(0.25)
    answers.clear()
    monkeypatch.setenv("LAPQHT_CACHE_DIR", str(files[0]))
    check(0.25)
