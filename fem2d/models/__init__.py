"""Life cycles. Each supplies its losses, births and reactions, and nothing else."""
