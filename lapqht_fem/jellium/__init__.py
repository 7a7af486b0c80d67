"""Computed ground states of jellium spheres and flat surfaces. They need no mesh."""
