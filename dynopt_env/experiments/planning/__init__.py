"""A sweep file becomes configurations, which are tried before anything runs.

sweep_file     reads the file, and checks its form
agent_entries  the agents: the points of each one's grid, and their labels
factors        the benchmarks, and the settings at which each is run
plan           `load_sweep`, which joins those
"""
