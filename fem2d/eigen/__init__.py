"""The principal eigenvalue of transport with a local loss, at any length and speed."""
