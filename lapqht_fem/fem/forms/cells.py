"""The matrix of each cell, straight from a form's compiled kernel.

Cells of degree 4 have up to 150 unknowns, most of them their own. Kept as dense blocks, they are
multiplied and condensed many times faster than rows of one sparse matrix.
"""

import numpy as np
from dolfinx import fem

from ...units import Array


def cell_matrices(
    form: fem.Form, cells: Array, edges: Array | None = None, coefficients: Array | None = None
) -> Array:
    """Shape (cells, test, trial), in the reference cell's basis, for some cells of the form's mesh.

    A form over the boundary needs `edges`, a mask of each cell's three. `coefficients`, with a row
    for each of the cells, replace the form's own. A linear form has no trial axis.
    """
    ffi, dtype, geometry = form.module.ffi, np.dtype(form.dtype), form.mesh.geometry
    kernel = getattr(form.ufcx_form.form_integrals[0], f"tabulate_tensor_{dtype.name}")
    shape = (space.element.space_dimension for space in form.function_spaces)
    matrices = np.zeros((len(cells), *shape), dtype)
    if coefficients is None:
        packed = next(iter(fem.pack_coefficients(form).values()), np.zeros(0))
        coefficients = packed[cells] if packed.size else np.zeros((len(cells), 0))
    coefficients = np.ascontiguousarray(coefficients, dtype)
    constants, nodes = (
        np.array(fem.pack_constants(form), dtype),
        geometry.x[geometry.dofmaps[0][cells]],
    )
    scalar = "double _Complex *" if dtype.kind == "c" else "double *"
    A, w, c = (ffi.cast(scalar, array.ctypes.data) for array in (matrices, coefficients, constants))
    x, null = ffi.cast("double *", nodes.ctypes.data), ffi.NULL
    a_step, w_step, x_step = (
        int(np.prod(array.shape[1:])) for array in (matrices, coefficients, nodes)
    )
    numbers = ffi.new("int[]", [0, 1, 2])
    places = np.nonzero(np.ones((len(cells), 1)) if edges is None else edges)
    for i, edge in zip(places[0].tolist(), places[1].tolist(), strict=True):
        kernel(A + i * a_step, w + i * w_step, c, x + i * x_step, numbers + edge, null, null)
    return matrices


def oriented_dofs(space: fem.FunctionSpace) -> tuple[Array, Array]:
    """For each cell and function of the reference basis, its global unknown and its sign."""
    space.mesh.topology.create_entity_permutations()
    flips, dofs = space.mesh.topology.get_cell_permutation_info(), space.dofmap.list
    signs, start, whole = np.ones(dofs.shape), 0, space.ufl_element()
    for element in (part.basix_element for part in whole.sub_elements or [whole]):
        # The dofmap has made any permutations. With Legendre moments, the rest are changes of sign.
        if not element.dof_transformations_are_permutations:
            reversal = np.diag(element.entity_transformations()["interval"][0]).round()
            for edge, own in enumerate(element.entity_dofs[1]):
                signs[np.ix_(flips >> edge & 1 == 1, start + np.array(own))] = reversal
        start += element.dim
    return space.dofmap.index_map.local_to_global(dofs.ravel()).reshape(dofs.shape), signs
