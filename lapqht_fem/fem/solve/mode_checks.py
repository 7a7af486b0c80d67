"""Which eigenvectors are modes of the bodies, and whether a driven response has any other pole."""

import itertools
import warnings

import numpy as np
from scipy.interpolate import AAA

from ...model.geometry.places import in_substrate
from ...model.meridian import PML
from ...model.scene import LOWEST_Q
from ...model.sources.plane_wave import PlaneWave
from ...parallel import released
from ...units import Array
from ..forms.loads import LoadForms
from ..forms.operator import Operator
from ..forms.sampling import Sampler
from .arnoldi import Arnoldi
from .factorisation import Factorisation
from .modes import Verdict

_ROUGHEST_LOCAL_MODE = 2e-4
_LEAST_SHARE_OF_BODIES = 0.02
_MOST_AT_THE_RIM = 0.1
_BULK_PLASMON = 1e-3
"""|ε| of a local medium, at which it has any number of longitudinal modes."""
_NOTABLE_POLE = 0.03


class ModeJudge:
    def __init__(self, operator: Operator, sampler: Sampler) -> None:
        self._operator, domain = operator, operator.discretisation.domain
        mesh, scene = domain.meridian, operator.scene
        self._own = {
            t for t, one in operator.inertias.items() if one.region in domain.layout.names(scene)
        }
        cells, _ = mesh.boundary_edges()
        rho, z = mesh.points[mesh.cells[cells, :3]].T
        beyond = (rho.min(axis=0) > 0) & ((z.min(axis=0) > 0) | (not mesh.mirror))
        self._rim = Sampler(
            domain, np.unique(cells[beyond & (mesh.regions[cells] == PML)]), sampler
        )
        local = [
            (region, region.medium.unknowns(False)[:1])
            for region in scene.regions
            if region.grain.bulk and not in_substrate(region.place)
        ]
        self._local = [r for r, first in local if first and first[0].element != "flow"]
        rows = [scene.media.index(region.medium) for region in self._local]
        self._matter = Sampler(
            domain, np.flatnonzero((domain.layout.owners[rows] >= 0).any(axis=0)), sampler
        )
        inside = (
            np.hypot(*mesh.points[mesh.cells[:, :3]].mean(axis=1).T) < 1.3 * domain.layout.reach
        )
        self._near = Sampler(domain, np.flatnonzero(inside & (mesh.regions != PML)), sampler)

    def __call__(self, omega: complex, x: Array) -> Verdict:
        operator, omegas = self._operator, np.array([omega])
        if operator.scene.stack and self._share_of_bodies(omegas, x) < _LEAST_SHARE_OF_BODIES:
            return "not of the bodies"
        # The PML has modes of its own, which stand in it. Those of the bodies have died at its rim.
        rim, near = (s.outgoing_amplitude(s.sample(operator, x)) for s in (self._rim, self._near))
        if rim > _MOST_AT_THE_RIM * near:
            return "not of the bodies"
        permittivities = np.array(
            [r.grain.bulk(omegas, 0 * omegas)[0] for r in self._local if r.grain.bulk]
        )
        if (np.abs(permittivities) < _BULK_PLASMON).any():
            return "too fine"
        rough = (
            self._local
            and self._matter.roughness(self._matter.sample(operator, x)) > _ROUGHEST_LOCAL_MODE
        )
        return "too fine" if rough else "mode"

    def _share_of_bodies(self, omegas: Array, x: Array) -> float:
        """Of the energy in all matter. A substrate has surface waves of its own."""
        operator, terms = self._operator, list(self._operator.inertias)
        images = operator.images(x[None], terms)
        norms = operator.total(np.array([np.vdot(x[span], image) for span, image in images]))
        energies = np.abs(norms * [operator.inertias[term].factor(omegas)[0] for term in terms])
        return float(energies @ [term in self._own for term in terms] / energies.sum())


def driven_poles(operator: Operator, loads: LoadForms) -> Array:
    """The strong poles of the response to an oblique wave, fitted on the real axis.

    It shares neither shifts nor vectors with the search for modes.
    """
    scene, sector = operator.scene, operator.sector
    reach = operator.discretisation.domain.layout.reach
    low, high = scene.spectrum.omegas[[0, -1]]
    wave = PlaneWave(angle_deg=50, polarization="p" if sector.family == "cos" else "s")
    k = max(float(scene.wavenumber(high)), 1 / reach)
    load = loads.assemble(
        operator,
        lambda site: (
            wave.harmonic(sector, k, site.rho, site.z) * (np.hypot(site.rho, site.z) <= reach)
        ),
    )
    if not operator.total(np.vdot(load, load)):
        return np.zeros(0, complex)
    omegas = np.linspace(low, high, 300)
    response = operator.comm.bcast(_response(operator, load, omegas))
    with warnings.catch_warnings():
        # It is stopped early on purpose.
        warnings.simplefilter("ignore", RuntimeWarning)
        fit = AAA(omegas, response, rtol=1e-6, max_terms=60)
    poles = fit.poles()
    height = np.abs(fit.residues()) / np.maximum(np.abs(poles.imag), omegas[1] - omegas[0])
    beside = np.interp(poles.real, omegas, np.abs(response))
    sharp = (poles.imag < 0) & (poles.real > -2.5 * LOWEST_Q * poles.imag)
    # A pole is known only as far as its line lies within the band.
    inside = (poles.real + poles.imag > low) & (poles.real - poles.imag < high)
    return np.asarray(poles[sharp & inside & (height > _NOTABLE_POLE * beside)])


def _response(operator: Operator, load: Array, omegas: Array) -> Array:
    """bᵀT(ω)⁻¹b, projected on Krylov spaces about a few shifts above the real axis."""
    edges = np.geomspace(omegas[0], omegas[-1], 2 + int(np.log(omegas[-1] / omegas[0]) / 0.5))
    factors, parts = Factorisation(operator), []
    with released(operator.comm, factors.close):
        for start, stop in itertools.pairwise(edges):
            shift = complex(start + stop, 0.3 * (stop - start)) / 2
            factors.factorise(shift)
            change = np.subtract(*operator.coefficients(np.array([stop, start]) + 1j * shift.imag))

            def step(x: Array, change: Array = change) -> Array:
                return factors.solve(operator.apply(change, x[None]))[0]

            arnoldi = Arnoldi(operator, step, factors.solve(load[None])[0])
            arnoldi.extend(24)
            parts.append(arnoldi.basis)
    basis = np.vstack(parts)
    squares, rotation = operator.comm.bcast(np.linalg.eigh(operator.total(basis.conj() @ basis.T)))
    kept = squares > 1e-13 * squares[-1]
    basis = (rotation[:, kept] / np.sqrt(squares[kept])).T @ basis
    terms = operator.total(
        np.array([basis[:, span] @ image for span, image in operator.images(basis, operator.names)])
    )
    right = operator.total(basis @ load)
    matrices = (np.tensordot(row, terms, 1) for row in operator.coefficients(omegas))
    return np.array([right @ np.linalg.solve(matrix, right) for matrix in matrices])
