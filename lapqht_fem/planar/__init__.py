"""A bare substrate: its layers, and the plane waves and guided modes in it."""
