"""Makes many runs, each from a clean start."""
