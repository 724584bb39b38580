"""Error estimates, the search for refuges, and the one loop that refines a mesh."""
