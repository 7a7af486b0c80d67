"""From a mesh to matrices and loads: spaces, weak forms and assembly."""
