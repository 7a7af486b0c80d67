"""The absorption in nm² of a dimer lit across its axis, from treams. JSON comes in and goes out."""

import json
import sys

import numpy as np
import treams
from scipy.linalg import block_diag


def absorption(k0, permittivity, background, radius, gap, orders, last_harmonic):
    """One small system for each m, as the axis allows: far faster than the whole cluster's."""
    around, total = treams.Material(background), 0.0
    centres = [[0, 0, side * (radius + gap / 2)] for side in (-1, 1)]
    wave = treams.plane_wave([k0 * background**0.5, 0, 0], [0, 0, 1], k0=k0, material=around)
    for m in range(last_harmonic + 1):
        degrees = range(max(m, 1), orders + 1)
        modes = [(sphere, n, m, side) for sphere in (0, 1) for n in degrees for side in (0, 1)]
        blocks = [
            treams.coeffs.mie(n, [k0 * radius], [permittivity, background], [1, 1], [0, 0])
            for n in degrees
        ]
        matrix = treams.TMatrix(
            block_diag(*blocks, *blocks),
            basis=treams.SphericalWaveBasis(modes, centres),
            k0=k0,
            material=around,
        )
        # Without this scaling, high orders drown in rounding.
        scale = np.sqrt(np.abs(np.diag(np.asarray(matrix))))
        balanced = np.asarray(matrix.interaction()) * scale / scale[:, None]
        solved = scale[:, None] * np.linalg.solve(balanced, np.asarray(matrix) / scale[:, None])
        cluster = treams.TMatrix(solved, basis=matrix.basis, k0=k0, material=around)
        scattering, extinction = cluster.xs(wave.expand(matrix.basis))
        total += (2 if m else 1) * (extinction - scattering)
    return float(total)


if __name__ == "__main__":
    job = json.load(sys.stdin)
    print(json.dumps([absorption(k0, complex(*eps), **job["keys"]) for k0, eps in job["points"]]))
