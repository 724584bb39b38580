"""The one transport operator: drift by the current, and diffusion."""
