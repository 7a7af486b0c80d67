"""Layered spheres on the z axis from treams, which shares no code with the solver."""

import numpy as np
import pytest

treams = pytest.importorskip("treams")


def cross_sections(energy, spheres, background=1.0, angle=90.0, polarization="p", orders=6):
    """Absorption and scattering in nm². Each sphere is (z, radii, permittivities), inside out."""
    k0, around = energy / 197.3269804, treams.Material(background)
    matrices = [
        treams.TMatrix.sphere(orders, k0, radii, [*map(treams.Material, permittivities), around])
        for _, radii, permittivities in spheres
    ]
    cluster = treams.TMatrix.cluster(matrices, [[0, 0, z] for z, *_ in spheres]).interaction.solve()
    sin, cos = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    wave = treams.plane_wave(
        k0 * np.sqrt(background) * np.array([sin, 0, cos]),
        [-cos, 0, sin] if polarization == "p" else [0, 1, 0],
        k0=k0,
        material=around,
    )
    scattering, extinction = cluster.xs(wave.expand(cluster.basis))
    return extinction - scattering, scattering
