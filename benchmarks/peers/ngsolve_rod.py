"""The absorption in nm² of a rod lit across its axis, from NGSolve. JSON comes in and goes out.

Like ours, the model is solved for each azimuthal harmonic on a meridian half-plane with a PML. The
unknowns are the scattered (E_ρ, E_z) and ρE_φ. The plane z = 0 is a conductor, by symmetry.
"""

import json
import math
import sys

import ngsolve as ng
from netgen import occ

PML_START, PML_END, PML_STRETCH = 150.0, 600.0, 1 + 3j
RHO, Z = ng.x, ng.y


def meshed(radius, length, size, order):
    def quadrant(reach):
        return occ.Circle((0, 0), reach).Face() * occ.Rectangle(reach, reach).Face()

    straight = length / 2 - radius
    rod = occ.MoveTo(0, 0).Line(radius).Rotate(90).Line(straight).Arc(radius, 90).Close().Face()
    rod.faces.name, rod.faces.maxh = "rod", size
    pml = quadrant(PML_END) - quadrant(PML_START)
    pml.faces.name = "pml"
    shape = occ.Glue([rod, quadrant(PML_START) - rod, pml])
    for edge in shape.edges:
        edge.name = "axis" if edge.center.x < 1e-6 else "plane" if edge.center.y < 1e-6 else "curve"
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=12 * size, grading=0.6))
    mesh.Curve(order)
    return mesh


def stretched(tangential, around, power):
    """The product of two fields in the PML's permittivity, or with power −1 in its inverse."""
    r = ng.sqrt(RHO**2 + Z**2)
    ratio = (PML_START + PML_STRETCH * (r - PML_START)) / r
    radial = [(field[0] * RHO + field[1] * Z) / r for field in tangential]
    along, across = (ratio**2 / PML_STRETCH) ** power, PML_STRETCH**power
    plain = tangential[0] * tangential[1] + around[0] * around[1]
    return across * plain + (along - across) * radial[0] * radial[1]


def harmonic(mesh, order, m, points, background):
    space = ng.HCurl(
        mesh, order=order, complex=True, dirichlet="plane" + ("|axis" if m > 0 else "")
    )
    if m:
        space *= ng.H1(mesh, order=order + 1, complex=True, dirichlet="plane|axis")
    pairs = space.TnT() if m else [(u, ng.CF(0)) for u in space.TnT()]
    fields, around = [e for e, _ in pairs], [w / RHO for _, w in pairs]
    twists = [ng.curl(e) for e in fields]
    slips = [(ng.grad(w) + m * e) / RHO if m else ng.CF((0, 0)) for e, w in pairs]
    turned = [ng.CF((-slip[1], slip[0])) for slip in slips]
    mass = (fields[0] * fields[1] + around[0] * around[1]) * RHO
    inside, pml = ng.dx(definedon=~mesh.Materials("pml"), bonus_intorder=2), ng.dx("pml")
    curl, field, rod = (
        ng.BilinearForm(space, symmetric=True, check_unused=False).Add(form).Assemble().mat
        for form in (
            (slips[0] * slips[1] + twists[0] * twists[1]) * RHO * inside
            + stretched(turned, twists, -1) * RHO * pml,
            mass * inside + stretched(fields, around, 1) * RHO * pml,
            # On every cell, so that all three matrices have one pattern.
            mass * mesh.MaterialCF({"rod": 1}, default=0) * ng.dx(bonus_intorder=2),
        )
    )
    k, solution = ng.Parameter(1), ng.GridFunction(space)
    half = k * RHO / 2
    bessel = (
        half**m / math.factorial(m) * (1 - half**2 / (m + 1) + half**4 / (2 * (m + 1) * (m + 2)))
    )
    load = ng.LinearForm(bessel * fields[1][1] * RHO * ng.dx("rod"))
    e, w = solution.components if m else (solution, ng.CF(0))
    intensity = ng.Norm(e + ng.CF((0, bessel))) ** 2 + ng.Norm(w / RHO) ** 2
    matrix, inverse = curl.CreateMatrix(), None
    for k0, permittivity in points:
        k.Set(k0 * background**0.5)
        contrast = k0**2 * (permittivity - background)
        matrix.AsVector().data = (
            curl.AsVector() - k0**2 * background * field.AsVector() - contrast * rod.AsVector()
        )
        if inverse:
            inverse.Update()
        inverse = inverse or matrix.Inverse(space.FreeDofs(), "sparsecholesky")
        solution.vec.data = contrast * (inverse * load.Assemble().vec)
        volume = ng.Integrate(
            intensity * RHO, mesh, order=2 * order + 2, definedon=mesh.Materials("rod")
        )
        yield (2 if m else 1) * 4 * math.pi * k0 * permittivity.imag / background**0.5 * volume.real


def absorption(points, background, radius, length, size, order, last_harmonic):
    mesh = meshed(radius, length, size, order)
    parts = (list(harmonic(mesh, order, m, points, background)) for m in range(last_harmonic + 1))
    return [sum(column) for column in zip(*parts, strict=True)]


if __name__ == "__main__":
    job = json.load(sys.stdin)
    print(json.dumps(absorption([(k0, complex(*eps)) for k0, eps in job["points"]], **job["keys"])))
