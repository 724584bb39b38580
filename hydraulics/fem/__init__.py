"""Linear elements on lines and triangles, and the sparse algebra on their edges."""
