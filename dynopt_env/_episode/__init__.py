"""The inside of an env. Nothing here imports the env itself."""
