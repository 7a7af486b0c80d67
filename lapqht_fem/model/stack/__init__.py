"""A bare substrate, and the plane waves in it."""
