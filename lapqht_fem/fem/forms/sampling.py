"""Turns finite-element solutions into the portable `Fields`."""

from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem

from ...model import fields
from ...model.backdrop import Backdrop
from ...model.media.medium import Points
from ...model.meridian import PML
from ...model.sectors import Sector
from ...model.sources.source import Source
from ...model.waves.in_host import Host
from ...model.waves.waves import padded
from ...units import HARTREE_EV, Array
from .assembly import Discretisation
from .domain import Domain
from .jit import compile_expression
from .operator import Operator

_NO_ELECTRONS = -1e3


class Sampler:
    def __init__(
        self, domain: Domain, cells: Array | None = None, sharing: "Sampler | None" = None
    ) -> None:
        """Of some cells, or of all outside the PML."""
        self._domain = domain
        self._expressions: dict[tuple[str, str], tuple[fem.Function, fem.Expression]] = (
            sharing._expressions if sharing else {}
        )
        mesh, reference = domain.meridian, domain.whole.reference
        self._cells = np.flatnonzero(mesh.regions != PML) if cells is None else cells
        self._points, jacobians = mesh.map(reference, self._cells)
        self._volumes = self._points[0] * np.abs(jacobians) * domain.whole.weights
        self._terms = fields.monomials(reference, domain.degree)

    def on_axis(self, low: float, high: float) -> "Sampler":
        """Of only the cells that touch the axis between two heights."""
        mesh = self._domain.meridian
        rho, z = mesh.points[mesh.cells[:, :3]].transpose(2, 0, 1)
        if mesh.mirror:
            low, high = 0 if low * high < 0 else min(abs(low), abs(high)), max(abs(low), abs(high))
        near = (rho.min(axis=1) == 0) & (z.max(axis=1) > low - 1e-3) & (z.min(axis=1) < high + 1e-3)
        return Sampler(self._domain, np.flatnonzero(near), self)

    def _values(self, discretisation: Discretisation, name: str, unknowns: Array) -> Array:
        """One field at the quadrature points of all cells: (cells, components, points)."""
        space, domain = discretisation.spaces[name], self._domain
        if (discretisation.kind, name) not in self._expressions:
            function = fem.Function(space.functions)
            vector = discretisation.vector(name, function)
            parts = [*vector.value, 0 if vector.div is None else vector.div]
            with discretisation.watch("forms"):
                expression = compile_expression(ufl.as_vector(parts), space.patch.reference)
            self._expressions[discretisation.kind, name] = function, expression
        function, expression = self._expressions[discretisation.kind, name]
        function.x.array[: space.owned] = unknowns
        function.x.scatter_forward()
        own = np.flatnonzero(np.isin(space.patch.cells, self._cells)).astype(np.int32)
        local = expression.eval(space.patch.mesh, own) if own.size else np.zeros(0)
        values = np.zeros((len(self._cells), len(self._terms), 4), complex)
        for cells, part in domain.comm.allgather((space.patch.cells[own], local)):
            values[np.searchsorted(self._cells, cells)] = part.reshape(
                len(cells), *values.shape[1:]
            )
        return values.transpose(0, 2, 1)

    def _fit(self, values: Array, degree: int) -> Array:
        """Least squares with the weight ρ, which leaves P = (ρP)/ρ well behaved on the axis."""
        terms = self._terms[:, : (degree + 1) * (degree + 2) // 2]
        weighted = self._volumes[:, :, None] * terms
        fitted = np.linalg.solve(terms.T @ weighted, (values @ weighted).transpose(0, 2, 1))
        padding = [(0, 0), (0, 0), (0, self._terms.shape[1] - terms.shape[1])]
        return np.pad(fitted.transpose(0, 2, 1), padding)

    def sample(self, operator: Operator, solution: Array, omega: float | None = None) -> Array:
        """The coefficients of one sector, with shape (cells, 7, terms). A mode has no `omega`."""
        discretisation, degree = operator.discretisation, self._domain.degree
        with operator.watch("fields"):
            discretisation.select(operator.sector.m)

            def values(name: str) -> Array:
                return self._values(discretisation, name, operator.expand(name, solution))

            field, matter = values("E"), np.zeros((len(self._cells), 4, len(self._terms)), complex)
            for filling, names in discretisation.names.items():
                flows = filling.medium.unknowns(False)[0].element == "flow"
                added, polarisation = filling.medium.shown(
                    [*map(values, names[: 1 if flows else None])]
                )
                field, matter = field + added, matter + polarisation
            if (host := self._domain.scene.host) and omega:
                inside, dipole = self._in_host(host), host.dipole(omega)
                rho, z = self._points[:, inside].reshape(2, -1)
                shape = (3, -1, len(self._terms))
                direct = dipole.field(operator.sector, rho, z)
                field[inside, :3] -= direct.reshape(shape).swapaxes(0, 1)
                if host.is_body:
                    induced = dipole.polarisation(operator.sector, rho, z)
                    matter[inside, :3] += induced.reshape(shape).swapaxes(0, 1)
            vectors = self._fit(np.hstack([field[:, :3], matter[:, :3]]), degree)
            return np.hstack([vectors, self._fit(matter[:, 3:], degree - 1)]).astype(np.complex64)

    def _in_host(self, host: Host) -> Array:
        return np.asarray(
            host.solid.distance((self._points[0] + 1j * self._points[1]).mean(axis=1)) < 0
        )

    def outgoing_amplitude(self, coefficients: Array) -> float:
        """The root mean square of r|E|, which an outgoing wave keeps as it spreads."""
        squares = (np.abs(coefficients[:, fields.FIELD] @ self._terms.T) ** 2).sum(axis=1)
        return float(
            np.sqrt(np.average(squares * (self._points**2).sum(axis=0), weights=self._volumes))
        )

    def roughness(self, coefficients: Array) -> float:
        """The share of ∫|P|² that needs the highest polynomial degree: small if P is resolved."""
        values = coefficients[:, fields.POLARISATION] @ self._terms.T
        rest = values - self._fit(values, self._domain.degree - 1) @ self._terms.T
        rough, whole = (np.sum(self._volumes[:, None] * np.abs(v) ** 2) for v in (rest, values))
        return float(rough / whole)

    def fields(
        self,
        omega: float,
        parts: dict[Sector, Array],
        source: Source | None,
        backdrop: Backdrop | None,
    ) -> fields.Fields:
        domain, log = self._domain, np.full(self._volumes.shape, _NO_ELECTRONS)
        mesh, regions = domain.meridian, domain.meridian.regions[self._cells]
        host = domain.scene.host
        for filling in domain.fillings + domain.embedded:
            owners = domain.layout.owners[filling.number, self._cells]
            rho, z = self._points[:, owners >= 0].reshape(2, -1)
            own = filling.medium.log_electrons(
                Points(rho, z, domain.region_names(owners[owners >= 0]))
            )
            if own is not None and own.size:
                log[owners >= 0] = np.logaddexp(log[owners >= 0], own.reshape(-1, log.shape[1]))
        return fields.Fields(
            energy_ev=round(omega * HARTREE_EV, 12),
            mesh=replace(mesh, cells=mesh.cells[self._cells], regions=regions),
            degree=self._domain.degree,
            sectors=tuple(parts),
            # A lower degree lacks only the last terms.
            coefficients=padded(list(parts.values()), axis=2),
            log_density=self._fit(log[:, None], self._domain.degree)[:, 0],
            source=source,
            background_permittivity=domain.scene.background,
            backdrop=backdrop,
            host=host
            and fields.HostCells(
                self._in_host(host),
                np.array(host.dipole(omega).permittivity),
                np.array(host.is_body),
            ),
        )
