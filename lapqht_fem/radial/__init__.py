"""Quasistatic QHT of concentric spheres, in the radius alone. It does not need DOLFINx."""
