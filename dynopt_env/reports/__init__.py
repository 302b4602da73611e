"""Tables and pictures."""

from dynopt_env.reports.explanation import explain
from dynopt_env.reports.landscapes import animate, plot_landscape
from dynopt_env.reports.report import write_report

__all__ = ["animate", "explain", "plot_landscape", "write_report"]
