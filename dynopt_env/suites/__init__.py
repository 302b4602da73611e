"""The benchmark families. Importing one registers its IDs."""

from dynopt_env.suites import syringa, mpb, gdbg, gmpb  # noqa: F401, I001 (listed in this order)
from dynopt_env.suites.catalogue import benchmark_name, benchmark_names, make_benchmark

__all__ = ["benchmark_name", "benchmark_names", "make_benchmark"]
