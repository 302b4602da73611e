"""The drift tracker for a real machine. docs/tuning.md is the guide."""
