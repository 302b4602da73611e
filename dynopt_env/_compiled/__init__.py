"""What the compiled kernels of the landscapes and of the agents are built from."""
