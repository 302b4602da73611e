"""Summaries of runs, and tests of significance. Only the tests need SciPy."""
