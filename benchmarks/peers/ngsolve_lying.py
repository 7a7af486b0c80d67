"""The absorption in nm² of a rod that lies over a dielectric, from NGSolve in three dimensions.

The rod points along x, in vacuum, and the substrate's surface is z = 0. The light comes from straight
above with E along the rod. By symmetry, the plane x = 0 is an electric wall and y = 0 a magnetic one,
so a quarter of space is meshed. The unknown is the field scattered from that of the bare substrate.

The mesh is made of curved hexahedra, in shells about the rod. Netgen's own tetrahedra turn inside out
when they are curved in the narrow gap, unless they are small. JSON comes in and goes out.
"""

import itertools
import json
import sys

import ngsolve as ng
import numpy as np
from netgen import meshing

PML_START, PML_END, PML_STRETCH = 80.0, 450.0, 1 + 0.8j
CORE = 0.4
"""The block at the rod's centre reaches this fraction of its radius."""
POSITION = ng.CF((ng.x, ng.y, ng.z))
SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))


def block(xs, ys, zs):
    """Return the eight corners of each cell of a rectangular grid."""
    return [
        [(x[i], y[j], z[k]) for k in (0, 1) for i, j in SQUARE]
        for x, y, z in itertools.product(*map(itertools.pairwise, (xs, ys, zs)))
    ]


def skin(xs, ys, zs):
    """Return the four corners of each outer face of such a grid, except on the mirror planes."""
    xx, yy, zz = (list(itertools.pairwise(ticks)) for ticks in (xs, ys, zs))
    return np.array(
        [[(x[i], y[j], z) for i, j in SQUARE] for x in xx for y in yy for z in (zs[0], zs[-1])]
        + [[(x[i], ys[-1], z[j]) for i, j in SQUARE] for x in xx for z in zz]
        + [[(xs[-1], y[i], z[j]) for i, j in SQUARE] for y in yy for z in zz]
    )


def boxes(radius, straight, height, split, shells):
    """Mesh nested boxes: first about the rod's axis, and then about the origin."""
    unit = np.linspace(0, 1, split + 1)

    def ticks(reach):
        xs = [*(straight * unit[:-1]), *(straight + reach * unit)]
        return xs, reach * unit, height + reach * np.linspace(-1, 1, 2 * split + 1)

    def between(inner, outer):
        return list(np.concatenate([inner, outer], axis=1))

    core, surface, outside = (skin(*ticks(reach)) for reach in (CORE * radius, radius, height))
    xs, ys, zs = ticks(height)
    below = height * (unit - 1)
    hull = skin(xs, ys, [*below[:-1], *zs])
    cells = {
        "rod": block(*ticks(CORE * radius)) + between(core, surface),
        "gap": between(surface, outside),
        "block": block(xs, ys, below),
    }
    for n, name in enumerate(shells, 1):
        cells[name] = between(n * hull, (n + 1) * hull)

    mesh, numbers = meshing.Mesh(dim=3), {}

    def number(corner):
        if (key := tuple(np.round(corner, 6))) not in numbers:
            numbers[key] = mesh.Add(meshing.MeshPoint(meshing.Pnt(*corner)))
        return numbers[key]

    wall = mesh.AddRegion("wall", dim=2)
    for name, own in cells.items():
        region = mesh.AddRegion(name, dim=3)
        for cell in own:
            mesh.Add(meshing.Element3D(region, [number(corner) for corner in cell]))
            if on_wall := [number(corner) for corner in cell if corner[0] == 0]:
                # A face is either one end of the cell, or joins an edge of each end.
                mesh.Add(meshing.Element2D(wall, [on_wall[i] for i in (0, 1, 3, 2)]))
    return ng.Mesh(mesh)


def largest(first, *others):
    """Return the largest of some functions of position, point by point."""
    for other in others:
        first = ng.IfPos(first - other, first, other)
    return first


def meshed(radius, length, gap, split, near, far, order):
    """Bend the boxes, so that one becomes the rod's surface and the outer ones become spheres.

    There are `near` shells of cells before the PML and `far` shells in it. Each 45° of the rod's
    surface has `split` cells, whose shapes are polynomials of degree `order`.
    """
    straight, height = length / 2 - radius, radius + gap
    shells = [f"near{n}" for n in range(near)] + [f"pml{n}" for n in range(far)]
    mesh = boxes(radius, straight, height, split, shells)
    off_axis = ng.CF((largest(ng.x - straight, 0), ng.y, ng.z - height))
    reach = largest(off_axis[0], ng.y, off_axis[2], -off_axis[2], CORE * radius)
    rounding = radius * off_axis * (1 / largest(ng.Norm(off_axis), CORE * radius) - 1 / reach)
    scale = largest(ng.x / (straight + height), ng.y / height, ng.z / (2 * height), -ng.z / height)
    shifts = {
        "rod": rounding * (reach / radius - CORE) / (1 - CORE),
        "gap": rounding * (height - reach) / gap,
    }
    # Along each ray from the origin, the shells grow geometrically.
    outwards, hull = POSITION / ng.Norm(POSITION), ng.Norm(POSITION) / scale
    radii = [hull * ng.exp(ng.log(PML_START / hull) * n / near) for n in range(near)]
    radii += np.geomspace(PML_START, PML_END, far + 1).tolist()
    for n, (inner, outer) in enumerate(itertools.pairwise(radii)):
        shifts[shells[n]] = (inner + (outer - inner) * (scale - n - 1)) * outwards - POSITION
    bending = ng.GridFunction(ng.VectorH1(mesh, order=order))
    bending.Set(
        mesh.MaterialCF(
            {name: shift.Compile() for name, shift in shifts.items()}, default=(0, 0, 0)
        ),
        dual=True,
    )
    mesh.SetDeformation(bending)
    return mesh


def stretched(one, other, power):
    """Multiply two fields in the PML's permittivity, or with power −1 in its inverse."""
    r = ng.Norm(POSITION)
    ratio = (PML_START + PML_STRETCH * (r - PML_START)) / r
    along = ratio * ratio / PML_STRETCH if power > 0 else PML_STRETCH / (ratio * ratio)
    across = PML_STRETCH**power
    return across * (one * other) + (along - across) / (r * r) * (one * POSITION) * (
        other * POSITION
    )


def absorption(points, substrate, radius, length, gap, split, near, far, order):
    """Yield the absorption at each pair of a wavenumber and the rod's permittivity.

    The three matrices are assembled once. Static condensation would need a new assembly at every
    energy, which costs more than it saves, since the factorisation eliminates those unknowns cheaply.
    """
    mesh = meshed(radius, length, gap, split, near, far, order + 1)
    space = ng.HCurl(mesh, order=order, complex=True, dirichlet="wall")
    e, test = space.TnT()
    host = ng.IfPos(ng.z, 1, substrate)
    inside, pml, rod = ng.dx("rod|gap|block|near.*"), ng.dx("pml.*"), ng.dx("rod")
    curl, field, metal = (
        ng.BilinearForm(space, symmetric=True, check_unused=False).Add(form).Assemble().mat
        for form in (
            ng.curl(e) * ng.curl(test) * inside + stretched(ng.curl(e), ng.curl(test), -1) * pml,
            host * e * test * inside + host * stretched(e, test, 1) * pml,
            # This is taken over every cell, so that all three matrices have one pattern.
            e * test * mesh.MaterialCF({"rod": 1}, default=0) * ng.dx,
        )
    )
    k, solution, index = ng.Parameter(1), ng.GridFunction(space), substrate**0.5
    bare = ng.exp(-1j * k * ng.z) + (1 - index) / (1 + index) * ng.exp(1j * k * ng.z)
    load = ng.LinearForm(bare * test[0] * rod)
    intensity = ng.Norm(solution + ng.CF((bare, 0, 0))) ** 2
    matrix, inverse = curl.CreateMatrix(), None
    for k0, permittivity in points:
        k.Set(k0)
        contrast = k0**2 * (permittivity - 1)
        matrix.AsVector().data = (
            curl.AsVector() - k0**2 * field.AsVector() - contrast * metal.AsVector()
        )
        if inverse:
            inverse.Update()
        inverse = inverse or matrix.Inverse(space.FreeDofs(), "sparsecholesky")
        solution.vec.data = contrast * (inverse * load.Assemble().vec)
        volume = ng.Integrate(intensity, mesh, order=2 * order + 4, definedon=mesh.Materials("rod"))
        yield 4 * k0 * permittivity.imag * volume.real


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.SetHeapSize(100_000_000)
    job = json.load(sys.stdin)
    points = [(k0, complex(*eps)) for k0, eps in job["points"]]
    print(json.dumps(list(absorption(points, **job["keys"]))))
