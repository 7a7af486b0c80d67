"""Shapes and meshes in the meridian plane, and the symmetry sectors of fields on them."""
