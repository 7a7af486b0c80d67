"""Puts the forms of a scene's media together, and assembles them once for each harmonic."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from ...model.media.medium import Unknown
from ...model.sectors import Sector
from ...profiling import Stopwatch
from ...units import Array
from . import maxwell
from .cells import cell_matrices
from .domain import Domain, Filling, Patch
from .jit import compile_form
from .spaces import CurlSpace, DivSpace, JumpSpace, Kind, Space, Vector

CURL, FIELD, STATIC = "curl", "field", "static"
"""The terms that every scene has. Each inertia of each medium adds one."""

type Integrand = Callable[[Sequence[Vector], Sequence[Vector]], Expr]


class Block(NamedTuple):
    term: str
    test: str
    trial: str
    cells: Array
    """Those of this rank in which it is not nil, ascending."""
    edges: Array | None = None
    """For an integral over a surface, a mask of their edges."""


class Discretisation:
    """The spaces and compiled forms for all sectors of one kind."""

    def __init__(self, domain: Domain, kind: Kind, watch: Stopwatch) -> None:
        self.domain, self.kind, self.watch = domain, kind, watch
        self.spaces: dict[str, Space] = {"E": CurlSpace(domain.whole, kind, domain.degree)}
        self._unknowns: dict[str, Unknown] = {}
        self.names: dict[Filling, list[str]] = {}
        """The spaces of each medium, with that of its polarisation first."""
        for filling in domain.fillings:
            for unknown in filling.medium.unknowns(charged=kind != "azimuthal"):
                name = f"{unknown.name}{filling.number}"
                self.names.setdefault(filling, []).append(name)
                self.spaces[name], self._unknowns[name] = (
                    self._space(filling.patch, unknown),
                    unknown,
                )
        self._m = {
            dtype: fem.Constant(domain.whole.mesh, dtype(0))
            for dtype in (np.float64, np.complex128)
        }
        self.symmetric = all(filling.medium.symmetric for filling in domain.fillings)
        with watch("forms"):
            self._forms = list(self._compiled())

    def _space(self, patch: Patch, unknown: Unknown) -> Space:
        if unknown.element in ("local", "field"):
            # It must hold every E, or the part that it misses would see only the background.
            return CurlSpace(patch, self.kind, self.domain.degree, unknown.element == "local")
        if unknown.element == "jump":
            return JumpSpace(patch, self.kind, self.domain.degree)
        same = (s for s in self.spaces.values() if isinstance(s, DivSpace) and s.patch is patch)
        return next(same, None) or DivSpace(patch, self.kind, self.domain.degree)

    def select(self, m: int) -> None:
        for constant in self._m.values():
            constant.value = m

    def vector(self, name: str, u: Expr, patch: Patch | None = None, real: bool = False) -> Vector:
        space = self.spaces[name]
        return space.vector(u, self._m[np.float64 if real else np.complex128], patch or space.patch)

    def _compiled(self) -> Iterator[tuple[Block, Patch, fem.Form]]:
        domain = self.domain
        # Only the PML is complex. Real cells take a quarter of the time, and half of the memory.
        for real in (True, False):
            stretch, inverse = (1, 1) if real else domain.stretch(domain.whole)
            background = fem.Constant(
                domain.whole.mesh, np.array(domain.scene.background, float if real else complex)
            )
            terms = [
                (CURL, domain.whole, functools.partial(maxwell.curl_curl, inverse)),
                (
                    FIELD,
                    domain.whole,
                    functools.partial(maxwell.displacement, background * stretch),
                ),
            ]
            for filling in domain.embedded:
                weight = 1 if real else domain.stretch(filling.patch)[0]
                terms.append(
                    (next(iter(filling.inertias)), filling.patch, functools.partial(_mass, weight))
                )
            own = domain.outside_pml[domain.whole.cells] == real
            for term, patch, integrand in terms:
                for block, _, form in self._blocks(term, patch, ["E"], integrand, real):
                    yield block._replace(cells=block.cells[own[block.cells]]), patch, form
        for filling, names in self.names.items():
            yield from self._blocks(
                STATIC, filling.patch, ["E", *names], functools.partial(self._static, filling)
            )
            for term, inertia in filling.inertias.items():
                nil = self.kind == "azimuthal" and inertia.acts in ("div", "component")
                if inertia.on < len(names) and not nil:
                    yield from self._inertia(filling, term, names[inertia.on])

    def _inertia(
        self, filling: Filling, term: str, name: str
    ) -> Iterator[tuple[Block, Patch, fem.Form]]:
        patch, acts, edges = filling.patch, filling.inertias[term].acts, None
        if term in filling.surfaces:
            edges = filling.surfaces[term][patch.cells]
            used, integrand = edges.any(axis=1), functools.partial(_on_surface, acts, patch)
        else:
            nonzero = np.atleast_2d(filling.weights[term]).any(axis=0)
            used = nonzero.reshape(-1, len(patch.weights)).any(axis=1)
            weight = filling.weight_functions[term]
            if acts == "component":
                integrand = functools.partial(_component_mass, weight)
            else:
                integrand = functools.partial(_mass if acts == "value" else _div_mass, weight[0])
        for block, _, form in self._blocks(
            term, patch, [name], integrand, surface=edges is not None
        ):
            cells = block.cells[used[patch.places[block.cells]]]
            own = None if edges is None else edges[patch.places[cells]]
            yield block._replace(cells=cells, edges=own), patch, form

    def _static(self, filling: Filling, u: Sequence[Vector], v: Sequence[Vector]) -> Expr:
        total = maxwell.coupling(u[0], v[0], u[1], v[1])
        # A flow about the axis has no charge, and so no stiffness.
        if (self.kind == "azimuthal" and len(u) == 2) or filling.coefficients is None:
            return total
        return total + filling.medium.stiffness(filling.coefficients, u[1:], v[1:])

    def _blocks(
        self,
        term: str,
        patch: Patch,
        names: list[str],
        integrand: Integrand,
        real: bool = True,
        surface: bool = False,
    ) -> Iterator[tuple[Block, Patch, fem.Form]]:
        spaces = [self.spaces[n].functions for n in names]
        mixed = ufl.MixedFunctionSpace(*spaces)
        trial, test = (
            [self.vector(name, u, patch, real) for name, u in zip(names, arguments, strict=True)]
            for arguments in (ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed))
        )
        measure = ufl.ds(patch.mesh, metadata=patch.dx.metadata()) if surface else patch.dx
        blocks = ufl.extract_blocks(integrand(trial, test) * patch.x[0] * measure)
        for i, forms_in_row in enumerate(blocks):
            for j, form in enumerate(forms_in_row):
                if form is not None and not (self.symmetric and j < i):
                    cells = np.flatnonzero(patch.places >= 0)
                    yield (
                        Block(term, names[i], names[j], cells),
                        patch,
                        self.compile(form, patch, real),
                    )

    def compile(self, form: ufl.Form, patch: Patch, real: bool = False) -> fem.Form:
        return compile_form(form, np.float64 if real else np.complex128, patch.entity_maps)

    def blocks(self, m: int) -> Iterator[tuple[Block, Array]]:
        """The matrices of this rank's cells, in the order of each space, with no signs."""
        self.select(m)
        for block, patch, form in self._forms:
            matrices = cell_matrices(form, patch.places[block.cells], block.edges)
            for axis, name in ((1, block.test), (2, block.trial)):
                if (np.diff(order := self.spaces[name].order) < 0).any():
                    matrices = matrices.take(order, axis)
            yield block, matrices

    def fixed(self, sector: Sector) -> dict[str, Array]:
        """For each space, a mask of the owned unknowns that boundary conditions set to zero."""
        return {name: self._fixed(name, sector) for name in self.spaces}

    def _fixed(self, name: str, sector: Sector) -> Array:
        space, unknown = self.spaces[name], self._unknowns.get(name, Unknown(name, "field"))
        if unknown.element == "jump":
            return self._fixed_jump(name, sector)
        boundary, sides = space.patch.boundary, []
        if unknown.element == "flow":
            sides = ["axis", *["plane"] * (sector.parity == 1), *["wall"] * unknown.walled]
        elif unknown.element == "field":
            sides = ["plane"] * (sector.parity == -1)
        mask = space.on_edges([boundary[side] for side in sides])
        if unknown.element == "field" and (self.kind == "azimuthal" or sector.m > 1):
            mask |= space.on_edges([boundary["axis"]], 1 if sector.m else None)
        return mask

    def _fixed_jump(self, name: str, sector: Sector) -> Array:
        space = self.spaces[name]
        filling = next(filling for filling, names in self.names.items() if name in names)
        active = [np.nonzero(edges[space.patch.cells]) for edges in filling.surfaces.values()]
        sides = ["plane"] * (sector.parity == -1) + ["axis"] * (sector.m > 1)
        return ~space.on_edges(active) | space.on_edges([space.patch.boundary[s] for s in sides])  # type: ignore[arg-type]


def _mass(weight: Expr, u: Sequence[Vector], v: Sequence[Vector]) -> Expr:
    return v[0].times(weight * u[0].value)


def _component_mass(weight: Expr, u: Sequence[Vector], v: Sequence[Vector]) -> Expr:
    along = ufl.as_vector([weight[0], 0, weight[1]])
    return v[0].times(along * ufl.dot(along, u[0].value))


def _div_mass(weight: Expr, u: Sequence[Vector], v: Sequence[Vector]) -> Expr:
    return v[0].div_times(weight * u[0].div)


def _on_surface(acts: str, patch: Patch, u: Sequence[Vector], v: Sequence[Vector]) -> Expr:
    if acts == "surface value":
        return ufl.inner(u[0].potential, v[0].potential)
    normal = ufl.FacetNormal(patch.mesh)
    normal = ufl.as_vector([normal[0], 0, normal[1]])
    return v[0].times(u[0].value - normal * ufl.dot(normal, u[0].value))
