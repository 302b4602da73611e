"""The benchmark families. Importing one registers its IDs."""

from dynopt_env.suites import syringa, mpb, gdbg, gmpb, drift, solar  # noqa: F401, I001 (in order)
from dynopt_env.suites.catalogue import benchmark_name, benchmark_names, make_benchmark

__all__ = ["benchmark_name", "benchmark_names", "make_benchmark"]
