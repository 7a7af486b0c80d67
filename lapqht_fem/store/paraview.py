"""Exports the fields of a result as a VTK file, which ParaView can show."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..fields.fields import Fields
from ..fields.lying import LyingFields
from ..fields.radial import RadialFields
from ..geometry.sectors import in_substrate_frame
from ..runtime.atomic_files import atomic
from ..units import BOHR_NM, Array


def export_fields(fields: Fields | RadialFields, path: str | Path, azimuth_deg: float = 0) -> None:
    """Write the fields on a plane through the axis to a file for ParaView.

    The file holds the electric field E, the polarisation P, the induced density n₁ and the
    ground-state density n₀, and the current density J if the fields include it. Lengths are in nm.

    Args:
        fields: The `Fields` of a finite-element solve.
        path: The file to write, whose name must end in .vtu.
        azimuth_deg: The azimuth of the cut, in degrees from +x. For a lying body, 0 is the plane y = 0
            and 90 the plane z = 0. Default: 0.

    Examples:
        >>> import lapqht_fem as lq
        >>> at = lq.Spectrum(energies_ev=3.4, field_energies_ev=3.4)
        >>> case = lq.Case(lq.Sphere(radius_nm=5), at, lq.Model(functional="local"))
        >>> lq.export_fields(lq.run(case).fields(3.4), "sphere.vtu")
    """
    import meshio

    if not isinstance(fields, Fields) or Path(path).suffix != ".vtu":
        raise InputError(f'{path}: export needs fields from method = "fem", and the suffix .vtu')
    points, triangles = _cut(fields, np.radians(azimuth_deg))
    if isinstance(fields, LyingFields):
        points = in_substrate_frame(points)
    values = {
        "E": fields.electric_field(points),
        "P": fields.polarisation(points),
        "n1": fields.induced_density(points),
    }
    if fields.conduction:
        values["J"] = fields.current_density(points)
    data = {f"{k}_{part}": getattr(v, part) for k, v in values.items() for part in ("real", "imag")}
    data |= {"E_abs": np.linalg.norm(values["E"], axis=1), "n0": fields.ground_density(points)}
    data = {name: np.ascontiguousarray(array, np.float32) for name, array in data.items()}
    with atomic(Path(path)) as draft:
        meshio.Mesh(points, [("triangle", triangles)], point_data=data).write(draft)  # type: ignore[arg-type]


def _cut(fields: Fields, azimuth: float) -> tuple[Array, Array]:
    """Return a triangulation of the plane that contains the z axis at this azimuth, in radians.

    The points have the shape (points, 3), in nm, and the triangles are indices of shape (triangles,
    3). They cover both sides of the axis, and also the mirror image of a mesh that holds only z ≥
    0. Each cell of the mesh is divided into degree² triangles, whose corners lie just inside it and
    are shared with no other cell. A jump of the field between two cells therefore stays sharp.
    """
    steps, mesh = fields.degree, fields.mesh
    nodes = [(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    shapes = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in nodes]
    shapes += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in nodes]
    triangles = np.array(
        [[nodes.index(n) for n in shape] for shape in shapes if {*shape} <= {*nodes}]
    )
    inside = 1 / 3 + (np.array(nodes) / steps - 1 / 3) * (1 - 1e-4)
    rho, z = mesh.map(inside, np.arange(len(mesh.cells)))[0].reshape(2, -1) * BOHR_NM
    quarter = np.column_stack([rho * np.cos(azimuth), rho * np.sin(azimuth), z])
    signs = [[side, side, up] for side in (1, -1) for up in (1, -1)[: mesh.copies]]
    points = np.vstack([quarter * sign for sign in signs])
    return points, (np.arange(0, len(points), len(nodes))[:, None, None] + triangles).reshape(-1, 3)
