"""From a scene to a meridian mesh with a PML. None of this needs DOLFINx."""
