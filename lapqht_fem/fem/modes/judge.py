"""Decides whether an eigenvector is a mode of the bodies, or of the PML, the substrate or the mesh."""

from typing import Literal

import numpy as np

from ...geometry.meridian import PML, MeridianMesh
from ...geometry.places import in_substrate
from ...units import Array
from ..forms.operator import Operator
from ..forms.sampling import Sampler

type Verdict = Literal["mode", "too fine", "not of the bodies", "of the oscillators"]
"""The kind of an eigenvector. One that is "too fine" varies too fast for the mesh to tell it from an
artefact. One that is "not of the bodies" belongs to the PML or the substrate. One that is "of the
oscillators" is a mode of a dye itself, which `ModeFinder` recognises with the module `polaritons`."""

_ROUGHEST_PLASMON = 2e-4
"""The greatest `Sampler.roughness` at which a plasmon can be told from an artefact of the mesh."""
_CLUSTER = 3.0
"""Infinitely many modes and artefacts gather where two ε are opposite, to within this factor."""
_DIELECTRIC = 0.5
"""A material whose Re ε is above this has neither surface plasmons nor bulk plasmons."""
_LEAST_SHARE_OF_BODIES = 0.02
"""Over a substrate, the bodies must hold at least this part of a mode's energy in matter."""
_MOST_AT_THE_BOUNDARY = 0.1
"""The largest outgoing amplitude of a mode at the far end of the PML, relative to that near the bodies."""
_BULK_PLASMON = 1e-3
"""Below this |ε|, a local medium has any number of longitudinal modes, which no mesh resolves."""


def outermost_cells(mesh: MeridianMesh) -> Array:
    """Return the indices of the cells at the far end of the PML."""
    cells, _ = mesh.boundary_edges()
    rho, z = mesh.points[mesh.cells[cells, :3]].T
    beyond = (rho.min(axis=0) > 0) & ((z.min(axis=0) > 0) | (not mesh.mirror))
    return np.unique(cells[beyond & (mesh.regions[cells] == PML)])


class ModeJudge:
    """A callable that classifies the eigenvectors of one sector."""

    def __init__(self, operator: Operator) -> None:
        """Prepare to sample the fields at the end of the PML, in the local bodies, and near all bodies."""
        self._operator, domain = operator, operator.discretisation.domain
        mesh, scene = domain.meridian, operator.scene
        self._terms_of_bodies = {
            t
            for t, one in operator.affine_terms.items()
            if one.region in domain.layout.names(scene)
        }
        self._outermost = Sampler(domain, outermost_cells(mesh))
        bodies = (r for r in scene.regions if r.permittivity and not in_substrate(r.place))
        self._local = [region for region in bodies if not region.medium.is_fluid]
        rows = [scene.media.index(region.medium) for region in self._local]
        self._matter = Sampler(
            domain, np.flatnonzero((domain.layout.owners[rows] >= 0).any(axis=0))
        )
        inside = (
            np.hypot(*mesh.points[mesh.cells[:, :3]].mean(axis=1).T)
            < 1.3 * domain.layout.bounding_radius
        )
        self._near = Sampler(domain, np.flatnonzero(inside & (mesh.regions != PML)))

    def __call__(self, omega: complex, x: Array) -> Verdict:
        """Return the verdict on an eigenvector x, of shape (local rows,). This is collective."""
        operator, omegas = self._operator, np.array([omega])
        if operator.scene.stack and self._share_of_bodies(omegas, x) < _LEAST_SHARE_OF_BODIES:
            return "not of the bodies"
        # The PML has modes of its own, which are standing waves in it. The modes of the bodies have
        # decayed at its far end.
        outermost, near = (
            s.outgoing_amplitude(s.sample(operator, x, float(omegas[0].real)))
            for s in (self._outermost, self._near)
        )
        if outermost > _MOST_AT_THE_BOUNDARY * near:
            return "not of the bodies"
        permittivities = np.array([region.local_permittivity(omegas)[0] for region in self._local])
        if (np.abs(permittivities) < _BULK_PLASMON).any():
            return "too fine"
        # Dielectrics make no artefacts. The error estimate refines the mesh for their rough modes.
        if not self._local or (self._permittivities(omega).real > _DIELECTRIC).all():
            return "mode"
        roughness = self._matter.roughness(self._matter.sample(operator, x, float(omegas[0].real)))
        return "too fine" if roughness > _ROUGHEST_PLASMON else "mode"

    def is_near_cluster(self, omega: float) -> bool:
        """Return whether infinitely many modes lie near a real frequency, so that no mesh resolves all."""
        if any(medium.shifts_high_multipoles for medium in self._operator.scene.media):
            return True
        every = self._permittivities(omega).real
        ratios = -every[:, None] / np.where(every == 0, 1e-300, every)
        opposite = ((ratios > 1 / _CLUSTER) & (ratios < _CLUSTER)).any()
        uniaxial = any(region.axial_permittivity for region in self._operator.scene.regions)
        # A hyperbolic crystal has infinitely many modes at every frequency.
        return bool(
            opposite or (np.abs(every) < _DIELECTRIC).any() or (uniaxial and every.min() < 0)
        )

    def _permittivities(self, omega: complex) -> Array:
        """Return ε of the background, and of each material along each of its axes, in one flat array."""
        scene, omegas = self._operator.scene, np.array([omega])
        bulk = (one for r in scene.regions for one in (r.permittivity, r.axial_permittivity) if one)
        return np.concatenate(
            [scene.background(omegas), *(one(omegas, 0 * omegas) for one in bulk)]
        )

    def _share_of_bodies(self, omegas: Array, x: Array) -> float:
        """Return the bodies' share of the energy Σ |factor xᴴMx| in all matter.

        It is small for the waves that a substrate has of its own. `omegas` holds the one frequency of
        x.
        """
        operator, terms = self._operator, list(self._operator.affine_terms)
        products = operator.products(x[None], terms)
        norms = operator.allreduce(
            np.array([np.vdot(x[span], product) for span, product in products])
        )
        energies = np.abs(norms * [operator.affine_terms[term].factor(omegas)[0] for term in terms])
        return float(
            energies[[term in self._terms_of_bodies for term in terms]].sum() / energies.sum()
        )
