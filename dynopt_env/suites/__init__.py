"""The benchmark families. Importing one registers its IDs."""

# ruff: noqa: F401, I001 (in the order of the list)
from dynopt_env.suites import syringa, mpb, gdbg, gmpb, dynportal, cec2027, free_peaks, drift, solar
from dynopt_env.suites.catalogue import benchmark_name, benchmark_names, make_benchmark

__all__ = ["benchmark_name", "benchmark_names", "make_benchmark"]
