"""Quantum hydrodynamic plasmonics: spectra and near fields of nanoparticles and nanometre gaps.

Describe a structure as a `Case`. `run` gives its spectrum as a `Result`, and `solve` keeps the
solution for further questions. Lengths are in nm and energies in eV, as the end of each name says.

Examples:
    >>> import lapqht_fem as lq
    >>> band = lq.Spectrum(energies_ev={"start": 3, "stop": 3.8, "count": 9})
    >>> case = lq.Case(lq.Sphere(radius_nm=2), band, lq.Model(functional="local"))
    >>> round(lq.run(case).summary["lsp_ev"], 1)
    3.4
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that `lapqht --help` waits for no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
