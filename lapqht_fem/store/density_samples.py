"""Identifies a user's density function by its values on the user's mesh."""

import functools

import numpy as np

from ..case.shapes import MeshFile
from ..errors import collected_warnings
from ..geometry.meridian import AIR
from ..keys.canonical import PinnedPath, digest
from ..numerics.derivatives import ScalarField
from ..scene.scene import UserMesh
from ..units import BOHR_NM, Array

_ROWS = 10
"""Each cell is sampled on a triangle of this many rows, or 55 points, finer than it resolves."""


def density_checksum(density: ScalarField, geometry: MeshFile) -> str:
    """Return a checksum of n₀(rho_nm, z_nm) throughout the cells that can hold electrons.

    The values are rounded to seven digits, so that another processor gives the same checksum.
    """
    rho, z = _sample_points(geometry, PinnedPath.of(geometry.mesh_file).sha256)
    with np.errstate(all="ignore"):
        mantissas, exponents = np.frexp(_values(density, rho, z))
    return digest(mantissas.astype(np.float32).tobytes() + exponents.tobytes())


@functools.lru_cache(maxsize=8)
def _sample_points(geometry: MeshFile, sha256: str) -> Array:
    """Return (ρ, z) in nm, with the shape (2, cells, points)."""
    from ..fem.mesh.files import read_mesh

    filled = tuple(entry.label for entry in geometry.mesh_materials or ())
    roles, unit = dict(geometry.mesh_groups or ()), geometry.mesh_unit
    # The run reads the mesh again, and gives any warnings about it then.
    with collected_warnings():
        mesh, _ = read_mesh(
            UserMesh(str(geometry.mesh_file), unit, roles, filled, (), None, sha256)
        )
    lattice = np.array([(i, j) for i in range(_ROWS) for j in range(_ROWS - i)])
    return mesh.map((lattice + 1 / 3) / _ROWS, np.flatnonzero(mesh.regions < AIR))[0] * BOHR_NM


def _values(density: ScalarField, rho: Array, z: Array) -> Array:
    """Return the density at these points, or 0 in each cell where the function raises an error.

    A function need not be defined in a group without electrons. Anywhere else, the run will fail.
    """
    try:
        return np.broadcast_to(np.asarray(density(rho.flatten(), z.flatten()), float), rho.size)
    except Exception:
        if (half := len(rho) // 2) == 0:
            return np.zeros(rho.size)
    return np.concatenate([_values(density, rho[s], z[s]) for s in (np.s_[:half], np.s_[half:])])
