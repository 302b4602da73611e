"""The compiled model of the machine near the centre."""
