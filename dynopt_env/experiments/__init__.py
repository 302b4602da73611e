"""Many runs: plan them, run them, store them and read them back."""

from dynopt_env.experiments.planning.plan import load_sweep
from dynopt_env.experiments.running.runner import sweep
from dynopt_env.experiments.store.exports import export_cec2027, export_csv, export_gmpb
from dynopt_env.experiments.store.reader import Store

__all__ = ["Store", "export_cec2027", "export_csv", "export_gmpb", "load_sweep", "sweep"]
