"""Eigenvalue solvers. They know matrices, and nothing of meshes or of life."""
