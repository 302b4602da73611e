"""Plumbing that knows nothing of landscapes."""
