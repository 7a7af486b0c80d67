"""Puts the forms together for a case, and assembles them once for each harmonic."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, la

from ..model.case import Case
from ..model.densities import Density
from ..model.kernels import PaperKernel, SymmetricKernel, balanced_kernel, paper_kernel
from ..model.sectors import Sector
from ..parallel import everywhere
from ..profiling import Stopwatch
from ..units import Array
from . import forms, pml
from .domain import Domain, Region
from .jit import compile_form
from .spaces import CurlSpace, DivSpace, Kind, Space, Vector

Block = tuple[str, str, str]
"""The name of a term, of its test space and of its trial space."""


class Coefficients:
    """Everything that the forms read at quadrature points. All harmonics share it."""

    def __init__(self, case: Case, domain: Domain, density: Density | None) -> None:
        self.case, self.domain, self._density = case, domain, density

    @functools.cached_property
    def medium(self) -> tuple[Any, Any]:
        """The tensors ε and 1/μ of the background with its PML."""
        whole, background = self.domain.whole, self.case.material.background_permittivity
        s = pml.stretch(whole.rho, whole.z, pml.start_radius(self.domain.meridian))
        values = [background * s.radial, background * s.across, 1 / s.radial, 1 / s.across]
        c = whole.coefficient(np.array(values))
        outward = ufl.as_vector([whole.x[0], 0, whole.x[1]])
        radial = ufl.outer(outward, outward) / ufl.dot(whole.x, whole.x)
        across = ufl.Identity(3) - radial
        return c[0] * radial + c[1] * across, c[2] * radial + c[3] * across

    @functools.cached_property
    def density_values(self) -> Array:
        inner, density = self.domain.inner, self._density
        if density is None:
            return np.full_like(inner.rho, self.case.material.density)
        return everywhere(self.domain.comm, lambda: density(inner.rho, inner.z))

    @functools.cached_property
    def density(self) -> Any:
        return self.domain.inner.coefficient(self.density_values[None])[0]

    @functools.cached_property
    def kernel(self) -> Any:
        """A PaperKernel or SymmetricKernel of UFL scalars, or β²/n₀ for the hard wall."""
        case, inner = self.case, self.domain.inner
        if self._density is None:
            stiffness = np.float64(case.hard_wall_speed**2)
            return fem.Constant(inner.mesh, stiffness) / self.density
        evaluate: Callable[..., Any] = (
            paper_kernel if case.solver.formulation == "paper" else balanced_kernel
        )
        arguments = case.model.kinetic, self._density, inner.rho, inner.z
        values = everywhere(self.domain.comm, lambda: evaluate(*arguments))
        function = inner.coefficient(np.array(values))
        return type(values)(*(function[i] for i in range(len(values))))


class Discretisation:
    """The spaces and compiled forms for all sectors of one kind."""

    def __init__(self, coefficients: Coefficients, kind: Kind, watch: Stopwatch) -> None:
        self.case, self.domain, self.kind = coefficients.case, coefficients.domain, kind
        self.coefficients, self.watch = coefficients, watch
        self.spaces = self._make_spaces()
        self._m = {
            dtype: fem.Constant(self.domain.whole.mesh, dtype(0))
            for dtype in (np.float64, np.complex128)
        }
        self._assembled: tuple[int, dict[Block, Any]] = -1, {}
        self.reused = False
        """Whether another sector of the same harmonic will follow, and need the same blocks."""
        # A rank that holds all rows of a symmetric matrix gets half its blocks by transposing.
        self._mirrored = self.case.solver.formulation == "symmetric" and self.domain.comm.size == 1
        with watch("forms"):
            self._forms = self._compile()
        self.terms = list(dict.fromkeys(term for term, _, _ in self._forms))

    def _make_spaces(self) -> dict[str, Space]:
        case, domain = self.case, self.domain
        spaces: dict[str, Space] = {"E": CurlSpace(domain.whole, self.kind, domain.degree)}
        if case.has_fluid:
            fluid = DivSpace(domain.inner, self.kind, domain.degree)
            spaces["P"] = fluid
            if case.model.quantum and self.kind != "azimuthal":
                spaces |= {"F": fluid, "O": fluid}
        if case.has_bound_charge:
            # Q's space must hold every E, or the part that it misses would see ε_b in the metal.
            spaces["Q"] = CurlSpace(domain.core, self.kind, domain.degree, broken=True)
        return spaces

    def select(self, m: int) -> None:
        for constant in self._m.values():
            constant.value = m

    def vector(self, name: str, u: Any, region: Region | None = None, real: bool = False) -> Vector:
        space = self.spaces[name]
        return space.vector(
            u, self._m[np.float64 if real else np.complex128], region or space.region
        )

    def _compile(self) -> dict[Block, Any]:
        names, compiled = list(self.spaces), {}
        mixed = ufl.MixedFunctionSpace(*(space.functions for space in self.spaces.values()))
        arguments = ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed)
        for term, region, integrand in self._integrands():
            # Only the PML is complex, and real forms compile and assemble faster.
            real = region is not self.domain.whole
            trial, test = (
                {
                    name: self.vector(name, u, region, real)
                    for name, u in zip(names, us, strict=True)
                }
                for us in arguments
            )
            blocks = ufl.extract_blocks(integrand(trial, test) * region.x[0] * region.dx)
            for row, forms_in_row in zip(names, blocks, strict=False):
                for column, form in zip(names, forms_in_row, strict=False):
                    if form is not None and not (self._mirrored and column < row):
                        compiled[term, row, column] = self.compile(form, real)
        return compiled

    def compile(self, form: Any, real: bool = False) -> Any:
        dtype = np.float64 if real else np.complex128
        return compile_form(form, dtype, self.domain.entity_maps)

    def _integrands(self) -> list[tuple[str, Region, Callable[..., Any]]]:
        """(term, region, integrand). `operator.coefficients` gives each term's factor."""
        domain, c = self.domain, self.coefficients
        permittivity, inverse_permeability = c.medium
        parts: list[tuple[str, Region, Callable[..., Any]]] = [
            (
                "curl",
                domain.whole,
                lambda u, v: forms.curl_curl(u["E"], v["E"], inverse_permeability),
            ),
            ("field", domain.whole, lambda u, v: forms.displacement(u["E"], v["E"], permittivity)),
        ]
        if "P" in self.spaces:
            parts += [
                ("static", domain.inner, self._fluid),
                ("inertia", domain.inner, lambda u, v: forms.inertia(u["P"], v["P"], c.density)),
            ]
        if "Q" in self.spaces:
            parts += [
                (
                    "static",
                    domain.core,
                    lambda u, v: forms.coupling(u["E"], v["E"], u["Q"], v["Q"]),
                ),
                ("bound", domain.core, lambda u, v: forms.bound_charge(u["Q"], v["Q"])),
            ]
        return parts

    def _fluid(self, u: dict[str, Vector], v: dict[str, Vector]) -> Any:
        total = forms.coupling(u["E"], v["E"], u["P"], v["P"])
        if self.kind == "azimuthal":
            return total
        kernel = self.coefficients.kernel
        if not isinstance(kernel, PaperKernel | SymmetricKernel):
            return total + forms.pressure(kernel * u["P"].div, v["P"])
        P, F, O = u["P"], u["F"], u["O"]
        if isinstance(kernel, PaperKernel):
            total += forms.pressure(forms.paper_potential(kernel, P, F, O), v["P"])
            total += forms.gradient_of_divergence(P, F, v["F"])
            return total + forms.gradient_of_divergence(F, O, v["O"])
        total += forms.pressure(forms.symmetric_potential(kernel, P, F, O), v["P"])
        total += forms.gradient_of_divergence(P, F, v["O"])
        return total + forms.multiplier(kernel, P, F, O, v["F"])

    def blocks(self, m: int) -> Iterator[tuple[Block, Any]]:
        """This rank's rows of each block, with global columns and no boundary conditions."""
        self.select(m)
        if self._assembled[0] != m:
            self._assembled = m, {}
        cache = self._assembled[1]
        for block, form in self._forms.items():
            matrix = cache.pop(block) if block in cache else _assemble(form)
            if self.reused:
                cache[block] = matrix
            yield block, matrix
            term, row, column = block
            if self._mirrored and row != column:
                yield (term, column, row), matrix.T.tocsr()

    def fixed(self, sector: Sector) -> dict[str, Array]:
        """For each space, a mask of the owned unknowns that boundary conditions set to zero."""
        whole, field = self.domain.whole.boundary(), self.spaces["E"]
        masks = {"E": field.on_edges([whole["plane"]] if sector.parity == -1 else [])}
        if self.kind == "azimuthal" or sector.m > 1:
            masks["E"] |= field.on_edges([whole["axis"]], 1 if sector.m else None)
        if "Q" in self.spaces:
            masks["Q"] = np.zeros(self.spaces["Q"].owned, bool)
        for name in (name for name in "PFO" if name in self.spaces):
            inner = self.domain.inner.boundary()
            walls = [inner["axis"]] + [inner["plane"]] * (sector.parity == 1)
            masks[name] = self.spaces[name].on_edges(walls + [inner["rim"]] * self._clamped(name))
        return masks

    def _clamped(self, name: str) -> bool:
        """Whether the normal component vanishes at the margin. A free O makes n₁ vanish there."""
        if name == "P" or self.case.solver.formulation == "paper":
            return True
        return name == "F" and self.case.model.kinetic.depends_on("qq")


def _assemble(form: Any) -> Any:
    matrix = fem.assemble_matrix(form)
    matrix.scatter_reverse()
    rows, columns = matrix.index_map(0).size_local, matrix.index_map(1)
    pointers = matrix.indptr[: rows + 1]
    local = np.arange(columns.size_local + columns.num_ghosts, dtype=np.int32)
    indices = columns.local_to_global(local).astype(np.int32)[matrix.indices[: pointers[-1]]]
    data = matrix.data[: pointers[-1]].copy()
    return scipy.sparse.csr_array(
        (data, indices, pointers.astype(np.int32)), shape=(rows, columns.size_global)
    )


def assemble_load(form: Any, owned: int) -> Array:
    vector = fem.assemble_vector(form)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array[:owned].copy()
