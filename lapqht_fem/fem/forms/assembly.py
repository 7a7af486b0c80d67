"""Collects the weak forms of a scene's media, and assembles their cell matrices for each harmonic.

The system matrix is a sum of *terms*. Each term is a frequency-independent matrix, which `Operator`
multiplies by a scalar function of ω. With lower-case letters for test functions, the terms are

    CURL:           ∫ μ⁻¹ curl E·curl e/(4π)                        times 1/k²
    FIELD:          −∫ (ε/ε_b) E·e/(4π) + `Medium.displacement`     times ε_b(ω)
    STATIC:         −∫ (P·e + E·p) + `Medium.stiffness`             times 1
    an affine term: ∫ weight P·p, or a variant (`AffineTerm.acts`)  times its factor(ω)

Here k = ω/c, and ε_b is the permittivity of the background. The tensors ε/ε_b and μ differ from the
identity only in the PML. Each term is divided into *blocks*, one for each pair of a test space and
a trial space that it couples.
"""

import collections
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from ufl.constantvalue import Zero
from ufl.core.expr import Expr

from ...geometry.sectors import Sector
from ...media import maxwell
from ...media.medium import AffineTerm, Unknown
from ...runtime.profiling import Stopwatch
from ...units import Array
from .cells import cell_matrices
from .dolfinx_objects import rebuildable
from .domain import Domain, Subdomain, Submesh
from .jit import Kernel, compile_kernels
from .spaces import (
    ZERO,
    CurlSpace,
    DivSpace,
    Kind,
    ScalarSpace,
    Space,
    SurfacePotentialSpace,
    UflField,
)

CURL, FIELD, STATIC = "curl", "field", "static"
"""The names of the three terms that every scene has. Each affine term of a medium adds another."""
_LOAD = "load"
"""The name that marks the linear forms of right-hand sides among the compiled kernels."""

type Integrand = Callable[[Sequence[UflField], Sequence[UflField]], Expr]
"""A function that returns a bilinear integrand, given the trial fields and then the test fields."""


class Block(NamedTuple):
    """The place of one frequency-independent block in the system matrix."""

    term: str
    """The name of the term to which the block belongs."""
    test: str
    """The name of the test space, which gives the rows."""
    trial: str
    """The name of the trial space, which gives the columns."""
    cells: Array
    """The local indices of the cells over which the block is integrated, ascending."""
    edges: Array | None = None
    """A mask of the edges to integrate over, with shape (cells, 3), or None for a volume integral."""


type BlockForm = tuple[Block, Submesh, ufl.Form]
"""A block, the submesh over which it is integrated, and its UFL form."""


class Discretisation:
    """The finite-element spaces and compiled forms that all sectors of one `Kind` share.

    The harmonic m enters the forms as a constant, so one compilation serves every m > 0.
    """

    def __init__(self, domain: Domain, kind: Kind, watch: Stopwatch, degree: int) -> None:
        """Build the spaces for E and for the unknowns of every medium. This is collective.

        `degree` is the degree of the elements, and `watch` records the time spent. The forms are
        compiled only when they are first needed.
        """
        self.domain, self.kind, self.watch, self.degree = domain, kind, watch, degree
        self.objects = domain.objects
        self.spaces: dict[str, Space] = {"E": CurlSpace(domain.whole, kind, degree)}
        """The space of each field, by name. The field E is "E". The name of a medium's field ends
        in the number of that medium, as in "P0"."""
        self.unknowns: dict[str, Unknown] = {}
        """The medium's description of each field other than E, by the name of its space."""
        self.names: dict[Subdomain, list[str]] = {}
        """The names of the spaces of each medium, beginning with the space of its polarisation."""
        for subdomain in domain.subdomains:
            for unknown in subdomain.medium.unknowns(charged=kind != "azimuthal"):
                name = f"{unknown.name}{subdomain.number}"
                self.names.setdefault(subdomain, []).append(name)
                self.spaces[name], self.unknowns[name] = (
                    self._space(subdomain.submesh, unknown),
                    unknown,
                )
        self.expected = collections.Counter[int]()
        """The number of operators that are still to be built for each harmonic m. The operators of
        one harmonic share one assembly: see `blocks`."""
        self._cached_blocks: dict[int, list[tuple[Block, Array]]] = {}
        self.symmetric = all(subdomain.medium.symmetric for subdomain in domain.subdomains)
        """Whether T = Tᵀ. If so, only the blocks on and above the diagonal are assembled."""

    @functools.cached_property
    def lower(self) -> "Discretisation":
        """The discretisation of the same domain and kind, with elements of one degree less."""
        return Discretisation(self.domain, self.kind, self.watch, self.degree - 1)

    @rebuildable
    def _m(self) -> fem.Constant:
        """The harmonic m, as a constant that the compiled forms read."""
        return fem.Constant(self.domain.whole.mesh, np.float64(0))

    @rebuildable
    def _kernels(self) -> list[tuple[Block, Submesh, Kernel]]:
        """The compiled kernel of every block and every load, with the submesh that it runs on.

        The background and each medium are compiled as separate libraries, so that another scene
        with one of the same media finds that library in the cache.
        """
        self.objects.reserve_communicators()
        with self.watch("forms"):
            kernels: list[tuple[Block, Submesh, Kernel]] = []
            for group in (self._background_forms(), *map(self._medium_forms, self.names)):
                blocks, submeshes, forms = zip(*group, strict=True)
                kernels += zip(blocks, submeshes, compile_kernels(forms), strict=True)
            return kernels

    def load_kernel(self, name: str) -> Kernel:
        """Return the kernel that integrates a given field against the test functions of one space."""
        return next(k for block, _, k in self._kernels if block[:2] == (_LOAD, name))

    def _space(self, submesh: Submesh, unknown: Unknown) -> Space:
        """Return the space for one unknown of a medium.

        The H(div) unknowns of one medium share a single `Space` object, and so do its scalars.
        """
        if unknown.element in ("discontinuous", "H(curl)"):
            # A local polarisation must be able to represent every discrete E. Any part of E that
            # it missed would see the permittivity of the background, and not that of the medium.
            return CurlSpace(submesh, self.kind, self.degree, unknown.element == "discontinuous")
        if unknown.element == "surface potential":
            return SurfacePotentialSpace(submesh, self.kind, self.degree)
        kind = ScalarSpace if unknown.element == "scalar" else DivSpace
        same = (s for s in self.spaces.values() if isinstance(s, kind) and s.submesh is submesh)
        return next(same, None) or kind(submesh, self.kind, self.degree)

    def select(self, m: int) -> None:
        """Set the harmonic m for which the compiled forms and expressions are evaluated."""
        self._m.value = m

    def vector(self, name: str, u: Expr, submesh: Submesh | None = None) -> UflField:
        """Return the physical field that a function `u` of the space `name` represents.

        The field includes its envelope, a power of n₀, if the unknown has one. `submesh` is the
        mesh over which the field will be integrated, and defaults to the submesh of the space.
        """
        space = self.spaces[name]
        field = space.vector(u, self._m, submesh or space.submesh)
        if name in self.unknowns and (power := self.unknowns[name].envelope):
            return field.with_envelope(power, self._subdomain_of(name).log_envelope)
        return field

    def density_of(self, subdomain: Subdomain | None) -> list[str]:
        """Return a list that holds the name of the space of a medium's induced density n₁.

        The list is empty if n₁ is not an unknown of that medium, or if `subdomain` is None.
        """
        second = self.names[subdomain][1:2] if subdomain else []
        return [name for name in second if self.unknowns[name].element == "scalar"]

    def _subdomain_of(self, name: str) -> Subdomain:
        """Return the subdomain of the medium to which the space `name` belongs."""
        return next(subdomain for subdomain, names in self.names.items() if name in names)

    def _background_forms(self) -> Iterator[BlockForm]:
        """Yield the forms of E alone: CURL, FIELD, the substrate's local layers, and the load.

        Each block is yielded twice, once for the cells outside the PML and once for those in it.
        Only the PML has complex coefficients, so the other cells get real matrices, which take half
        the memory.
        """
        domain = self.domain
        for real in (True, False):
            stretch, inverse = (1, 1) if real else domain.stretch(domain.whole)
            terms = [
                (CURL, domain.whole, functools.partial(maxwell.curl_curl, inverse)),
                (FIELD, domain.whole, functools.partial(maxwell.displacement, stretch)),
            ]
            for subdomain in domain.background_layers:
                weight = 1 if real else domain.stretch(subdomain.submesh)[0]
                terms += [
                    (term, subdomain.submesh, functools.partial(_mass, affine.acts, weight))
                    for term, affine in self._present_terms(subdomain)
                ]
            selected = domain.outside_pml[domain.whole.cells] == real
            weights = {t: w for layer in domain.background_layers for t, w in layer.weights.items()}
            for term, submesh, integrand in terms:
                for block, _, form in self._blocks(term, submesh, ["E"], integrand):
                    cells = block.cells[selected[block.cells]]
                    if term in weights:
                        # The weight of a layer's term is 0 or 1 in each cell, and so only selects cells.
                        by_cell = weights[term][:: len(submesh.weights)]
                        cells = cells[by_cell[submesh.places[cells]] != 0]
                    yield block._replace(cells=cells), submesh, form
        yield self._load_form("E")

    def _medium_forms(self, subdomain: Subdomain) -> Iterator[BlockForm]:
        """Yield a medium's forms: its parts of STATIC and FIELD, its affine terms, and its loads."""
        submesh, names = subdomain.submesh, self.names[subdomain]
        static = functools.partial(self._static_integrand, subdomain)
        yield from self._blocks(STATIC, submesh, ["E", *names], static)
        yield from self._blocks(FIELD, submesh, names, subdomain.medium.displacement)
        for term, affine in self._present_terms(subdomain):
            if affine.on < len(names):
                yield from self._affine_blocks(subdomain, term, names[affine.on])
        yield from map(self._load_form, names)

    def _load_form(self, name: str) -> BlockForm:
        """Return the linear form of a right-hand side for the test functions v of one space.

            ∫ (g₀, g₁, g₂)·v + g₃ div v

        The coefficient g is a placeholder, whose values `cell_loads` supplies. For a scalar test
        function, g₃ multiplies the scalar and the other three rows multiply its gradient.
        """
        submesh = (space := self.spaces[name]).submesh
        test = self._argument(name, 0, submesh)
        # UFL orders coefficients by their creation. The placeholder is created after the test
        # function and its envelope, because `cell_loads` expects it to be the last coefficient.
        integrand = maxwell.drive(submesh.coefficient(np.zeros((4, len(submesh.rho)))), test)
        return Block(_LOAD, name, "", space.cells), submesh, integrand * submesh.x[0] * submesh.dx

    def _present_terms(self, subdomain: Subdomain) -> list[tuple[str, AffineTerm]]:
        """Return the name and description of each affine term of a medium that this kind of sector has.

        A purely azimuthal field at m = 0 has no divergence, and no component along ρ or z. The
        terms that act only on those are left out for it.
        """
        absent = ("div", "component", "along axis") if self.kind == "azimuthal" else ()
        return [
            (term, one) for term, one in subdomain.affine_terms.items() if one.acts not in absent
        ]

    def _affine_blocks(self, subdomain: Subdomain, term: str, name: str) -> Iterator[BlockForm]:
        """Yield the block of one affine term in the space `name`.

        The block is limited to the cells in which the term's weight is not zero, or to the edges on
        which a surface term acts.
        """
        submesh, acts, edges = subdomain.submesh, subdomain.affine_terms[term].acts, None
        if term in subdomain.surfaces:
            edges = subdomain.surfaces[term][submesh.cells]
            used, integrand = edges.any(axis=1), functools.partial(_surface_mass, acts, submesh)
        else:
            nonzero = np.atleast_2d(subdomain.weights[term]).any(axis=0)
            used = nonzero.reshape(-1, len(submesh.weights)).any(axis=1)
            weight = subdomain.weight_functions[term]
            if acts == "component":
                integrand = functools.partial(_component_mass, weight)
            elif acts == "div":
                integrand = functools.partial(_div_mass, weight[0])
            else:
                integrand = functools.partial(_mass, acts, weight[0])
        for block, _, form in self._blocks(
            term, submesh, [name], integrand, surface=edges is not None
        ):
            cells = block.cells[used[submesh.places[block.cells]]]
            block_edges = None if edges is None else edges[submesh.places[cells]]
            yield block._replace(cells=cells, edges=block_edges), submesh, form

    def _static_integrand(
        self, subdomain: Subdomain, u: Sequence[UflField], v: Sequence[UflField]
    ) -> Expr:
        """Return a medium's integrand of the term STATIC: −P·e − E·p, plus the medium's stiffness.

        The trial fields `u` and test fields `v` begin with E, which the medium's unknowns follow.
        """
        coupling = maxwell.coupling(u[0], v[0], u[1], v[1])
        # A purely azimuthal P carries no charge, so it has no stiffness if it is the only unknown.
        if (self.kind == "azimuthal" and len(u) == 2) or subdomain.coefficients is None:
            return coupling
        return coupling + subdomain.medium.stiffness(subdomain.coefficients, u[1:], v[1:])

    def _blocks(
        self,
        term: str,
        submesh: Submesh,
        names: list[str],
        integrand: Integrand,
        surface: bool = False,
    ) -> Iterator[BlockForm]:
        """Yield a block and its form for each pair of the spaces `names` that the integrand couples.

        For each pair, the integrand is given zeros in place of all other fields, and UFL drops the
        products that contain them at once. Blocks below the diagonal are skipped if T is symmetric.
        With `surface`, the integral runs over edges instead of cells.
        """
        measure = ufl.ds(submesh.mesh, metadata=submesh.dx.metadata()) if surface else submesh.dx
        tests, trials = ([self._argument(n, number, submesh) for n in names] for number in (0, 1))
        cells, places = np.flatnonzero(submesh.places >= 0), range(len(names))
        for i, j in itertools.product(places, places):
            if self.symmetric and j < i:
                continue
            trial = [trials[k] if k == j else ZERO for k in places]
            density = integrand(trial, [tests[k] if k == i else ZERO for k in places])
            if density is not None and not isinstance(density, Zero):
                form = density * submesh.x[0] * measure
                yield Block(term, names[i], names[j], cells), submesh, form

    def _argument(self, name: str, number: int, submesh: Submesh) -> UflField:
        """Return the test field (`number` 0) or the trial field (1) of a space, for use on `submesh`."""

        def build() -> UflField:
            return self.vector(name, ufl.Argument(self.spaces[name].functions, number), submesh)

        return self.objects.get(self, (name, number, submesh), build)

    def blocks(self, m: int) -> Iterator[tuple[Block, Array]]:
        """Return an iterator over the blocks of the harmonic m, each with the matrices of its cells.

        The matrices have the shape (cells, test functions, trial functions). They refer to the
        basis of the reference cell, sorted by `Space.order`, and have neither orientation signs nor
        scaling yet. The caller may change them in place.

        While further operators of this harmonic are `expected`, the assembled matrices are cached
        and the caller receives copies.
        """
        self.expected -= collections.Counter([m])
        if self.expected[m]:
            self._cached_blocks[m] = self._cached_blocks.get(m) or list(self._assembled(m))
            return ((block, matrices.copy()) for block, matrices in self._cached_blocks[m])
        return iter(self._cached_blocks.pop(m, None) or self._assembled(m))

    def _assembled(self, m: int) -> Iterator[tuple[Block, Array]]:
        """Run the kernels for the harmonic m, and yield each block with its matrices as in `blocks`."""
        self.select(m)
        for block, submesh, kernel in self._kernels:
            if block.term == _LOAD:
                continue
            matrices = cell_matrices(kernel, submesh.places[block.cells], block.edges)
            for axis, name in ((1, block.test), (2, block.trial)):
                if (np.diff(order := self.spaces[name].order) < 0).any():
                    matrices = matrices.take(order, axis)
            yield block, matrices

    def fixed(self, sector: Sector) -> dict[str, Array]:
        """Return, for each space, a mask of the owned unknowns that boundary conditions set to zero."""
        return {name: self._fixed(name, sector) for name in self.spaces}

    def _fixed(self, name: str, sector: Sector) -> Array:
        """Return a mask of the owned unknowns of one space that are zero in this sector.

        A field vanishes at the ends of its medium that `Unknown.vanishes_at` lists. Symmetry adds
        the following conditions.

        - H(div): the flux ρP·n is zero on the axis, and on the mirror plane if the parity is even.
        - Scalar: the unknown is zero on the axis if m > 1, and on the mirror plane if the parity is odd.
        - H(curl): the tangential field is zero on the mirror plane if the parity is odd. The φ
          component is zero on the axis unless m = 1.

        A discontinuous field has no conditions.
        """
        space, unknown = self.spaces[name], self.unknowns.get(name, Unknown(name, "H(curl)"))
        if unknown.element == "surface potential":
            return self._fixed_potential(name, sector)
        boundary, is_fixed = space.submesh.boundary, {}
        if unknown.element == "H(div)":
            is_fixed = {"axis": True, "plane": sector.parity == 1}
        elif unknown.element == "scalar":
            is_fixed = {"axis": sector.m > 1, "plane": sector.parity == -1}
        elif unknown.element == "H(curl)":
            is_fixed = {"plane": sector.parity == -1}
        sides = [*unknown.vanishes_at, *(side for side, fixed in is_fixed.items() if fixed)]
        mask = space.on_edges([boundary[side] for side in sides])
        if unknown.element == "H(curl)" and (self.kind == "azimuthal" or sector.m > 1):
            mask |= space.on_edges([boundary["axis"]], 1 if sector.m else None)
        return mask

    def _fixed_potential(self, name: str, sector: Sector) -> Array:
        """Return a mask of the owned unknowns of a surface potential that are zero in this sector.

        Only the unknowns on the edges where a surface term acts are free. Those obey the same
        conditions on the axis and the mirror plane as any scalar.
        """
        space, subdomain = self.spaces[name], self._subdomain_of(name)
        active = [np.nonzero(edges[space.submesh.cells]) for edges in subdomain.surfaces.values()]
        is_fixed = {"plane": sector.parity == -1, "axis": sector.m > 1}
        sides = [side for side, fixed in is_fixed.items() if fixed]
        return ~space.on_edges(active) | space.on_edges([space.submesh.boundary[s] for s in sides])  # type: ignore[arg-type]


def _mass(acts: str, weight: Expr, u: Sequence[UflField], v: Sequence[UflField]) -> Expr:
    """Return the integrand (weight u)·v, where `weight` is a scalar or a tensor.

    `acts` selects the components of u: all for "value", ρ and φ for "in plane", and z for "along
    axis".
    """
    value = u[0].value
    if acts != "value":
        value = ufl.as_vector([value[0], value[1], 0] if acts == "in plane" else [0, 0, value[2]])
    return v[0].times(weight * value)


def _component_mass(weight: Expr, u: Sequence[UflField], v: Sequence[UflField]) -> Expr:
    """Return the integrand (a·u)(a·v), where `weight` holds the ρ and z components of the vector a."""
    along = ufl.as_vector([weight[0], 0, weight[1]])
    return v[0].times(along * ufl.dot(along, u[0].value))


def _div_mass(weight: Expr, u: Sequence[UflField], v: Sequence[UflField]) -> Expr:
    """Return the integrand weight · div u · div v."""
    return v[0].div_times(weight * u[0].div)


def _surface_mass(
    acts: str, submesh: Submesh, u: Sequence[UflField], v: Sequence[UflField]
) -> Expr:
    """Return the integrand of a surface term.

    For "surface value", it is the product of the trial and test potentials. For "surface tangent",
    it is the product of the tangential fields, (u − n (n·u))·v, where n is the normal.
    """
    if acts == "surface value":
        return ufl.inner(u[0].potential, v[0].potential)
    normal = ufl.FacetNormal(submesh.mesh)
    normal = ufl.as_vector([normal[0], 0, normal[1]])
    return v[0].times(u[0].value - normal * ufl.dot(normal, u[0].value))


class BlockMatrices(NamedTuple):
    """One frequency-independent block of the system matrix, stored as a dense matrix for each cell.

    If T is symmetric, a block that couples two different spaces also represents its transpose,
    which is not stored.
    """

    block: Block
    matrices: Array
    """The matrix of each of `block.cells`, with shape (cells, test functions, trial functions)."""
