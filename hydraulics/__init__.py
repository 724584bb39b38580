"""Water: the Flow type, file formats, the wet domain, meshing and the steady flow solver."""
