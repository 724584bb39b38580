"""The principal eigenvalue and its vectors on one mesh, at any length and speed."""
