"""R_loc, R_delta, R0 and what explains them, for any model."""
