"""The electron gas: kinetic functionals, their response kernels, and ground-state densities."""

import lazy_loader

# `lapqht_fem.functionals` is looked up here, possibly before anything has imported that module.
__getattr__, _, _ = lazy_loader.attach(__name__, ["functionals"])
