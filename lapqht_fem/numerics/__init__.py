"""Numerical tools that know no physics: quadrature, derivatives, splines and series."""
