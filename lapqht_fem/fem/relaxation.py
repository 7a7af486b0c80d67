"""The orbital-free TFλvW ground state of a whole structure, by Newton's method.

The unknowns are u = ln n, which is nearly linear in a tail of any length, and the potential v less μ:

    −(λ/4)(∇²u + |∇u|²/2) + v_TF + v_xc + v = 0,        −∇·ε∇v = 4π(n − n₊).

No flux leaves the domain, so Gauss's law makes the structure neutral and μ needs no equation.
"""

from collections.abc import Callable
from dataclasses import replace

import basix.ufl
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem
from mpi4py import MPI
from scipy.sparse.linalg import splu
from ufl.core.expr import Expr

from ..electrons.lda import local_potential
from ..electrons.relaxed import Relaxation
from ..errors import ComputationError
from ..geometry.places import in_substrate
from ..media.ions import Ions
from ..media.quantum import QuantumFluid
from ..numerics.polynomials import monomials
from ..scene.scene import Scene
from ..units import Array
from .forms.domain import Domain
from .forms.jit import compile_expression, compile_form
from .mesh.layout import Layout

MAX_STEPS = 40
_TOLERANCE = 1e-8
_CONDUCTOR = 1e5


class _Equations:
    def __init__(self, domain: Domain, fluid: QuantumFluid, vw_lambda: float) -> None:
        whole = domain.whole
        self.submesh = submesh = next(f.submesh for f in domain.subdomains if f.medium is fluid)
        self.element = basix.ufl.element("Lagrange", "triangle", domain.degree + 1)
        spaces = [fem.functionspace(p.mesh, self.element) for p in (submesh, whole)]
        self.u, self.v, start = (fem.Function(s, dtype=np.float64) for s in (*spaces, spaces[0]))
        start.interpolate(lambda x: fluid.density.log(x[0], x[1]))
        self.u.x.array[:] = start.x.array
        self._local = submesh.coefficient(np.zeros((3, len(submesh.rho))))
        self._parents = np.argsort(submesh.places)[-len(submesh.cells) :]
        given = whole.coefficient(np.array([*_static_permittivity(domain), _ions(domain)]))
        (du, dv), (w, psi) = map(ufl.TrialFunction, spaces), map(ufl.TestFunction, spaces)
        potential, stiffness, n = (self._local[i] for i in range(3))
        grad, dot, rho, quarter = (
            ufl.grad,
            ufl.dot,
            submesh.x[0],
            fem.Constant(submesh.mesh, vw_lambda / 4),
        )
        slope, ds = grad(self.u), ufl.ds(submesh.mesh, metadata={"quadrature_degree": 10})
        # The tail leaves the margin as steeply as the first guess does. An error there dies inwards.
        leaving = -quarter * dot(grad(start), ufl.FacetNormal(submesh.mesh)) * w * rho * ds
        euler = (
            quarter * (dot(slope, grad(w)) - dot(slope, slope) * w / 2) + (potential + self.v) * w
        )
        change = quarter * (dot(grad(du), grad(w)) - dot(slope, grad(du)) * w) + stiffness * du * w

        def fluid_form(integrand: Expr) -> fem.Form:
            return compile_form(integrand * rho * submesh.dx, submesh.entity_maps)

        def whole_form(integrand: Expr) -> fem.Form:
            return compile_form(integrand * whole.x[0] * whole.dx, [])

        self._forms = [fluid_form(f) for f in (euler, n * psi, change, n * du * psi)]
        self._leaving = fem.assemble_vector(compile_form(leaving, [])).array
        self._background = fem.assemble_vector(whole_form(given[2] * psi)).array
        displacement = ufl.as_vector([given[0] * dv.dx(0), given[1] * dv.dx(1)])
        self._coulomb = _matrix(whole_form(dot(displacement, grad(psi)) / (4 * np.pi)))
        self._coupling = _matrix(fluid_form(dv * w))
        self._table = self.element.basix_element.tabulate(0, submesh.reference)[0, :, :, 0]

    def values(self) -> tuple[Array, Array]:
        """u and v at the quadrature points of the fluid, with shape (cells, points)."""
        own, every = (f.x.array[f.function_space.dofmap.list] for f in (self.u, self.v))
        return own @ self._table.T, every[self._parents] @ self._table.T

    def step(self) -> Array:
        """Newton's, for u and then v."""
        n = np.exp(self.values()[0].ravel())
        self.submesh.assign(self._local, np.array([*local_potential(n), n]))
        euler, charge = (fem.assemble_vector(form).array for form in self._forms[:2])
        change, response = map(_matrix, self._forms[2:])
        matrix = scipy.sparse.block_array(
            [[change, self._coupling], [-response, self._coulomb]], format="csc"
        )
        residual = np.r_[
            euler + self._leaving, self._coulomb @ self.v.x.array - charge + self._background
        ]
        scale = scipy.sparse.diags_array(1 / np.sqrt(np.abs(matrix.diagonal())))
        factors = splu((scale @ matrix @ scale).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
        return np.asarray(-(scale @ factors.solve(scale @ residual)))


def _matrix(form: fem.Form) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(fem.assemble_matrix(form).to_scipy(), copy=True)


def _ions(domain: Domain) -> Array:
    total = np.zeros(len(domain.meridian.cells))
    for medium, owners in zip(domain.scene.media, domain.layout.owners, strict=True):
        total += np.where(owners >= 0, medium.density, 0) if isinstance(medium, Ions) else 0
    return total[domain.whole.cells].repeat(len(domain.whole.weights))


def _static_permittivity(domain: Domain) -> Array:
    """In the plane and along z. That at the foot of the band stands for it.

    A metal outside the fluid is a conductor.
    """
    scene, omega = domain.scene, np.array([domain.scene.frequencies.band[0]])
    background = scene.background(omega)
    total = np.full((len(domain.meridian.cells), 2), background)
    for medium, owners in zip(scene.media, domain.layout.owners, strict=True):
        if (contrast := medium.static_contrast(omega)) is not None:
            total[owners >= 0] += np.where(contrast + background > 0, contrast, _CONDUCTOR)
    return total[domain.whole.cells].repeat(len(domain.whole.weights), axis=0).T


def relax(
    scene: Scene, layout: Layout, fluid: QuantumFluid, report: Callable[[float], None]
) -> Relaxation:
    """On one rank: it costs less than one harmonic of the response."""
    assert fluid.relaxing
    domain = Domain(MPI.COMM_SELF, scene, layout)
    equations, bulk = (
        _Equations(domain, fluid, fluid.relaxing),
        max(g.part.material.density for g in fluid.gases),
    )
    u, v = equations.u.x.array, equations.v.x.array
    v[:] = -local_potential(np.array([bulk]))[0]
    for _ in range(MAX_STEPS):
        du, dv = np.split(equations.step(), [len(u)])
        if not np.isfinite(change := np.abs(du).max()):
            break
        # Where there are few electrons, ln n may take larger steps.
        fraction = min(
            1, 0.7 / max(np.abs(du / (1 + 0.2 * np.abs(u - np.log(bulk)))).max(), 1e-300)
        )
        u += fraction * du
        v += fraction * dv
        report(float(np.clip(np.log(change + 1e-300) / np.log(_TOLERANCE), 0, 1)))
        if change < np.sqrt(_TOLERANCE):
            return _summary(domain, equations, fluid)
    raise ComputationError(
        f"the relaxed density did not converge: ln n still changes by {change:.1e}. Lower [mesh] "
        'size_factor, raise ground_state_lambda, or use density = "model"'
    )


def _summary(domain: Domain, equations: _Equations, fluid: QuantumFluid) -> Relaxation:
    assert fluid.relaxing
    submesh, scene, mesh, (u, v) = (
        equations.submesh,
        domain.scene,
        domain.meridian,
        equations.values(),
    )
    gradient = compile_expression(ufl.grad(equations.u), submesh.reference)
    slopes = gradient.eval(submesh.mesh, np.arange(len(u), dtype=np.int32)).reshape(*u.shape, 2)
    curvature = (
        4 / fluid.relaxing * (local_potential(np.exp(u))[0] + v) + (slopes**2).sum(axis=2) / 2
    )
    rows, degree = (
        np.stack([u, slopes[..., 0], slopes[..., 1], curvature], axis=1),
        domain.degree + 1,
    )
    owners = domain.layout.owners[scene.media.index(fluid), submesh.cells]
    counts = 2 * np.pi * mesh.copies * (np.exp(u) * submesh.volumes.reshape(u.shape)).sum(axis=1)
    bodies = [i for i in np.unique(owners) if not in_substrate(scene.regions[i].place)]
    electrons = dict.fromkeys((scene.regions[i].name for i in bodies), 0.0)
    for index in bodies:
        electrons[scene.regions[index].name] += float(counts[owners == index].sum())
    box, points = domain.layout.box, equations.v.function_space.tabulate_dof_coordinates()
    return Relaxation(
        replace(mesh, cells=mesh.cells[submesh.cells], regions=mesh.regions[submesh.cells]),
        degree,
        rows @ np.linalg.pinv(monomials(submesh.reference, degree)).T,
        electrons,
        float(equations.v.x.array[points[:, 1].argmax()]),
        0.98 * box.width if box else np.inf,
    )
