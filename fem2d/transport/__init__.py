"""How a stage moves: weak forms, their SUPG and monotone schemes, and the limiter."""
