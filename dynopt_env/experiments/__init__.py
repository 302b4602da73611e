"""Many runs: plan them, run them, store them and read them back."""

from dynopt_env.experiments.competitions import export_cec2027, export_gmpb
from dynopt_env.experiments.export import export_csv
from dynopt_env.experiments.plan import load_sweep
from dynopt_env.experiments.running.runner import sweep
from dynopt_env.experiments.store import Store

__all__ = ["Store", "export_cec2027", "export_csv", "export_gmpb", "load_sweep", "sweep"]
