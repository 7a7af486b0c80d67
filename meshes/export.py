"""Writes the meshes that the solver builds as .msh files in nm, to look at or to edit in gmsh."""

import argparse
from pathlib import Path

import lapqht_fem as lq
from lapqht_fem.fem.mesh.files import write_mesh
from lapqht_fem.setup.problem import set_up


def read_cases(path: Path | None) -> dict[str, lq.Case]:
    if path is None:
        band = lq.Spectrum(energies_ev=(2.0, 6.0))
        shapes = lq.Sphere(electrons=1074), lq.Dimer(electrons=1074, gap_nm=1.0)
        return {shape.name: lq.Case(shape, band) for shape in shapes}
    subject = lq.read_case(path)
    return subject.cases if isinstance(subject, lq.Sweep) else {path.stem: subject}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, nargs="?", help="default: the paper's sphere and dimer")
    parser.add_argument("--out", type=Path, default=Path("results/meshes"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    try:
        for name, case in read_cases(arguments.case).items():
            mesh = set_up(case).mesh_plan().layout().mesh
            write_mesh(mesh, path := arguments.out / f"{name}.msh")
            print(f"Wrote {path}: {len(mesh.cells)} cells")
    except lq.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
