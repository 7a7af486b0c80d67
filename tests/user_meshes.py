"""Meshes as a user would make them, from gmsh scripts."""

from helpers import write

import lapqht_fem as lq
from lapqht_fem.fem.mesh.gmsh_session import in_gmsh

BALL = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 20}; Disk(2) = {0, 0, 0, 200}; Disk(3) = {0, 0, 0, 280};
Rectangle(4) = {-500, -500, 0, 500, 1000};
BooleanDifference{ Surface{1:3}; Delete; }{ Surface{4}; Delete; }
BooleanFragments{ Surface{1:3}; Delete; }{ }
Physical Surface("core") = {1}; Physical Surface("air") = {2}; Physical Surface("pml") = {3};
MeshSize{ PointsOf{ Surface{2, 3}; } } = 40; MeshSize{ PointsOf{ Surface{1}; } } = 7;
"""


def meshed(folder, script, dimension=2):
    def generate(gmsh):
        gmsh.merge(str(write(folder, script, "shape.geo")))
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(folder / "shape.msh"))

    in_gmsh(generate)
    return lq.MeshFile(mesh_file=folder / "shape.msh", mesh_unit="nm")
