"""The wet domain: cut at the water's edge, with balanced discharge, and its refinement."""
