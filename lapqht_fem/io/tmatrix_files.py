"""T-matrices in the tmat.h5 format, version 1, as treams and other multiple-scattering codes read it."""

import io
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..case.case import Case
from ..case.shapes.spheres import Sphere
from ..geometry.meridian import MeridianMesh
from ..units import BOHR_NM, HARTREE_EV, PHOTON_EV_NM, Array
from ..version import __version__

if TYPE_CHECKING:
    import h5py


def multipole_modes(order: int) -> tuple[Array, Array, Array]:
    """l, m and whether it is electric, for each row or column of a T-matrix."""
    modes = [(l, m, e) for l in range(1, order + 1) for m in range(-l, l + 1) for e in (1, 0)]
    l, m, electric = np.transpose(modes)
    return l, m, electric == 1


def tmatrix_file(matrix: Array, case: Case, mesh: MeridianMesh, record: Mapping[str, Any]) -> bytes:
    """`matrix` has the shape (energies of the case, scattered, incident). `record` is the case as JSON."""
    import h5py

    omegas, size = case.spectrum.omegas, matrix.shape[1]
    l, m, electric = multipole_modes(round(np.sqrt(1 + size / 2) - 1))
    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs.update(
            name=case.geometry.name,
            description="A body of revolution about z, expanded about the origin",
            # The format's validator fails on "czinfinity" under NumPy 2.5, so that is left unsaid.
            keywords="reciprocal" if case.solver.formulation == "symmetric" else "",
            storage_format_version="v1",
        )
        # Only elements of equal m are not zero, so it packs well.
        file.create_dataset("tmatrix", data=matrix, chunks=(1, size, size), compression="gzip")
        file["vacuum_wavelength"] = PHOTON_EV_NM / (omegas * HARTREE_EV)
        file["vacuum_wavelength"].attrs["unit"] = "nm"
        file["modes/l"], file["modes/m"] = l, m
        file["modes/polarization"] = ["electric" if one else "magnetic" for one in electric]
        background = case.material.background
        _put_medium(file, "embedding", background(omegas if background.tables else omegas[0]))
        _put_scatterer(file.create_group("scatterer"), case)
        _put_computation(file.create_group("computation"), case, mesh, record)
    return image.getvalue()


def _put_medium(parent: "h5py.Group", name: str, permittivity: Array) -> None:
    parent[f"{name}/relative_permittivity"] = permittivity
    parent[f"{name}/relative_permeability"] = 1.0


def _put_scatterer(group: "h5py.Group", case: Case) -> None:
    """The format has one local material, so that of the first region stands here."""
    first, geometry = case.material_regions[0], group.create_group("geometry")
    principal = first.material.principal_permittivities(case.spectrum.omegas)
    _put_medium(
        group, "material", principal[[0, 0, 1]].T if first.material.is_uniaxial else principal[0]
    )
    group["material"].attrs.update(
        name=first.material.name or first.name,
        description=f"The local, bulk permittivity of {first.name}. computation/files has the whole case",
    )
    geometry.attrs.update(name=case.geometry.name, unit="nm")
    if isinstance(case.geometry, Sphere) and case.structure and case.structure.spherical:
        geometry.attrs["shape"] = "sphere"
        geometry["radius"] = case.structure.extent * BOHR_NM


def _put_computation(
    group: "h5py.Group", case: Case, mesh: MeridianMesh, record: Mapping[str, Any]
) -> None:
    group.attrs.update(
        name="lapqht_fem",
        method="FEM, Finite Element Method",
        software=f"lapqht_fem={__version__}",
        description="Azimuthal harmonics on a mesh of the meridian plane",
    )
    group["method_parameters/fem_degree"] = case.accuracy.degree
    group["files/case.json"] = json.dumps(record, indent=2)
    group["mesh.msh"] = _gmsh_text(mesh)
    group["mesh.msh"].attrs.update(unit="nm", description="x is ρ, and y is z")


def _gmsh_text(mesh: MeridianMesh) -> str:
    import meshio

    used, corners = np.unique(mesh.cells[:, :3], return_inverse=True)
    points = np.pad(mesh.points[used] * BOHR_NM, [(0, 0), (0, 1)])
    tags: Any = {f"gmsh:{kind}": [mesh.regions + 1] for kind in ("physical", "geometrical")}
    with tempfile.TemporaryDirectory() as folder:
        drawn = meshio.Mesh(points, [("triangle", corners.reshape(-1, 3))], cell_data=tags)
        drawn.write(path := Path(folder, "mesh.msh"), "gmsh22", binary=False)
        return path.read_text()


def read_tmatrix(content: bytes) -> Array:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        return np.asarray(file["tmatrix"][...])
