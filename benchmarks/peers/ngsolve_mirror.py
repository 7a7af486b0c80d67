"""The absorption in nm² of a sphere over a mirror of its own metal, lit from straight above, from NGSolve.

Only the harmonic m = 1 is driven. The unknowns are (E_ρ, E_z) and ρE_φ, scattered from the field of
the bare mirror, whose surface is z = 0. JSON comes in and goes out.
"""

import json
import math
import sys

import ngsolve as ng
from netgen import occ

PML_START, PML_END, PML_STRETCH, MIRROR_DEPTH = 200.0, 650.0, 1 + 3j, 150.0
RHO, Z = ng.x, ng.y


def meshed(radius, gap, size, order):
    def box(reach, bottom, top):
        return occ.MoveTo(0, bottom).Rectangle(reach, top - bottom).Face()

    above, inside = box(PML_END, 0, PML_END), box(PML_START, -MIRROR_DEPTH, PML_START)
    sphere = occ.Circle((0, radius + gap), radius).Face() * above
    mirror, air = box(PML_END, -MIRROR_DEPTH, 0), above - sphere
    sphere.faces.name, sphere.faces.maxh, mirror.faces.name = "sphere", size, "mirror"
    # These cuts put the start of the PML on edges.
    strip = box(PML_END, -MIRROR_DEPTH, PML_START)
    parts = [mirror * inside, mirror - inside, air * inside, air * strip - inside]
    tower = box(PML_START, PML_START, PML_END)
    shape = occ.Glue([sphere, *parts, tower, air - strip - tower])
    for edge in shape.edges:
        edge.name = "axis" if edge.center.x < 1e-6 else "other"
    for vertex in shape.vertices:
        if vertex.p.x < 1e-6 and -1e-6 < vertex.p.y < gap + 1e-6:
            vertex.maxh = size / 4
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=8 * size, grading=0.6))
    mesh.Curve(order)
    return mesh


def pml_permittivity():
    """Along ρ, φ and z."""
    outwards, upwards = (ng.IfPos(x - PML_START, PML_STRETCH, 1) for x in (RHO, Z))
    around = (PML_START + outwards * (RHO - PML_START)) / RHO
    return around * upwards / outwards, outwards * upwards / around, outwards * around / upwards


def absorption(points, background, radius, gap, size, order):
    mesh = meshed(radius, gap, size, order)
    space = ng.HCurl(mesh, order=order, complex=True, dirichlet="axis")
    space *= ng.H1(mesh, order=order + 1, complex=True, dirichlet="axis")
    (e, w), (test_e, test_w) = space.TnT()
    slip, test_slip = (ng.grad(w) + e) / RHO, (ng.grad(test_w) + test_e) / RHO
    along_rho, around, along_z = pml_permittivity()
    curls = slip[1] * test_slip[1] / along_rho + slip[0] * test_slip[0] / along_z
    curls += ng.curl(e) * ng.curl(test_e) / around
    mass = along_rho * e[0] * test_e[0] + along_z * e[1] * test_e[1] + around * w * test_w / RHO**2
    in_metal = mesh.MaterialCF({"sphere|mirror": 1}, default=0)
    curl, field, metal = (
        ng.BilinearForm(space, symmetric=True)
        .Add(form * RHO * ng.dx(bonus_intorder=2))
        .Assemble()
        .mat
        for form in (curls, mass, mass * in_metal)
    )
    k, reflection, solution = ng.Parameter(1), ng.ParameterC(1j), ng.GridFunction(space)
    bare = ng.exp(-1j * k * Z) + reflection * ng.exp(1j * k * Z)
    load = ng.LinearForm(bare * (RHO * test_e[0] - test_w) * ng.dx("sphere"))
    e, w = solution.components
    intensity = ng.Norm(e + ng.CF((bare, 0))) ** 2 + ng.Norm(w / RHO - bare) ** 2
    matrix, inverse, index = curl.CreateMatrix(), None, background**0.5
    for k0, permittivity in points:
        k.Set(k0 * index)
        reflection.Set((index - permittivity**0.5) / (index + permittivity**0.5))
        contrast = k0**2 * (permittivity - background)
        matrix.AsVector().data = (
            curl.AsVector() - k0**2 * background * field.AsVector() - contrast * metal.AsVector()
        )
        if inverse:
            inverse.Update()
        inverse = inverse or matrix.Inverse(space.FreeDofs(), "sparsecholesky")
        solution.vec.data = contrast * (inverse * load.Assemble().vec)
        volume = ng.Integrate(
            intensity * RHO, mesh, order=2 * order + 2, definedon=mesh.Materials("sphere")
        )
        yield math.pi * k0 * permittivity.imag / index * volume.real


if __name__ == "__main__":
    job = json.load(sys.stdin)
    points = [(k0, complex(*eps)) for k0, eps in job["points"]]
    print(json.dumps(list(absorption(points, **job["keys"]))))
