"""Which eigenvectors are modes of the bodies, rather than of the PML, the substrate or the mesh."""

import numpy as np

from ...geometry.meridian import PML
from ...geometry.places import in_substrate
from ...units import Array
from ..forms.operator import Operator
from ..forms.sampling import Sampler
from .search import Verdict

_ROUGHEST_LOCAL_MODE = 2e-4
_LEAST_SHARE_OF_BODIES = 0.02
_MOST_AT_THE_BOUNDARY = 0.1
_BULK_PLASMON = 1e-3
"""|ε| of a local medium, at which it has any number of longitudinal modes."""


class ModeJudge:
    """Call it with a complex frequency and its eigenvector."""

    def __init__(self, operator: Operator, sampler: Sampler) -> None:
        self._operator, domain = operator, operator.discretisation.domain
        mesh, scene = domain.meridian, operator.scene
        self._own = {
            t
            for t, one in operator.affine_terms.items()
            if one.region in domain.layout.names(scene)
        }
        cells, _ = mesh.boundary_edges()
        rho, z = mesh.points[mesh.cells[cells, :3]].T
        beyond = (rho.min(axis=0) > 0) & ((z.min(axis=0) > 0) | (not mesh.mirror))
        self._outermost = Sampler(
            domain, np.unique(cells[beyond & (mesh.regions[cells] == PML)]), sampler
        )
        bodies = (r for r in scene.regions if r.permittivity and not in_substrate(r.place))
        self._local = [region for region in bodies if not region.medium.is_fluid]
        rows = [scene.media.index(region.medium) for region in self._local]
        self._matter = Sampler(
            domain, np.flatnonzero((domain.layout.owners[rows] >= 0).any(axis=0)), sampler
        )
        inside = (
            np.hypot(*mesh.points[mesh.cells[:, :3]].mean(axis=1).T)
            < 1.3 * domain.layout.bounding_radius
        )
        self._near = Sampler(domain, np.flatnonzero(inside & (mesh.regions != PML)), sampler)

    def __call__(self, omega: complex, x: Array) -> Verdict:
        operator, omegas = self._operator, np.array([omega])
        if operator.scene.stack and self._share_of_bodies(omegas, x) < _LEAST_SHARE_OF_BODIES:
            return "not of the bodies"
        # The PML has modes of its own, which stand in it. Those of the bodies have died at its far end.
        outermost, near = (
            s.outgoing_amplitude(s.sample(operator, x, float(omegas[0].real)))
            for s in (self._outermost, self._near)
        )
        if outermost > _MOST_AT_THE_BOUNDARY * near:
            return "not of the bodies"
        permittivities = np.array([region.local_permittivity(omegas)[0] for region in self._local])
        if (np.abs(permittivities) < _BULK_PLASMON).any():
            return "too fine"
        rough = (
            self._local
            and self._matter.roughness(self._matter.sample(operator, x, float(omegas[0].real)))
            > _ROUGHEST_LOCAL_MODE
        )
        return "too fine" if rough else "mode"

    def _share_of_bodies(self, omegas: Array, x: Array) -> float:
        """Of the energy in all matter. A substrate has surface waves of its own."""
        operator, terms = self._operator, list(self._operator.affine_terms)
        images = operator.images(x[None], terms)
        norms = operator.total(np.array([np.vdot(x[span], image) for span, image in images]))
        energies = np.abs(norms * [operator.affine_terms[term].factor(omegas)[0] for term in terms])
        return float(energies[[term in self._own for term in terms]].sum() / energies.sum())
