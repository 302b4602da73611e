"""The sections of benchmark.py. Each returns a Markdown table."""
