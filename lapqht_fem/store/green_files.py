"""Writes and reads Green's tensor as an HDF5 file in the "pair" layout of MQED-QD.

The layout is that of mqed/utils/dgf_data.py in github.com/MQED-QD/MQED-QD. Each tensor in the file is in
1/m, and has the shape (energies, at, source, 3, 3).
"""

import io
from typing import NamedTuple

import numpy as np

from ..units import Array

_PER_NM = 1e9
_DATASETS = {
    "scattered": "green_function_structure",
    "total": "green_function_total",
    "background": "green_function_vacuum",
}


class GreenTensors(NamedTuple):
    """Green's tensor between some points. Each tensor is in 1/nm, as [energy, at, source, i, j]."""

    energies_ev: Array
    points_nm: Array
    scattered: Array
    total: Array
    """The scattered tensor plus that of the uniform medium in which two points lie. Where the points
    coincide, the real part of the latter has no bound, and is left out."""
    background: Array
    """The tensor of the background alone, with which MQED-QD compares the total."""


def green_file(tensors: GreenTensors, moments: Array | None, case_json: str) -> bytes:
    """Return the bytes of the file. The `moments`, of shape (points, 3), give its orientations."""
    import h5py

    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs.update(gf_layout="pair", lapqht_case=case_json)
        for name, dataset in _DATASETS.items():
            file[dataset] = getattr(tensors, name) * _PER_NM
        file["energy_eV"], file["emitter_positions_nm"] = tensors.energies_ev, tensors.points_nm
        if moments is not None:
            file["emitter_orientations"] = moments / np.linalg.norm(moments, axis=1, keepdims=True)
        donor, acceptor = tensors.points_nm[[0, -1], 2] / _PER_NM
        file.create_group("position_fixed").attrs.update(zD_meters=donor, zA_meters=acceptor)
    return image.getvalue()


def read_green(content: bytes) -> GreenTensors:
    """Return the tensors in the bytes of a file that `green_file` made."""
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        tensors = {name: file[dataset][...] / _PER_NM for name, dataset in _DATASETS.items()}
        return GreenTensors(file["energy_eV"][...], file["emitter_positions_nm"][...], **tensors)
