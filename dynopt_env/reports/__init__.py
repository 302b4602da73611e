"""Tables and pictures."""

from dynopt_env.reports.landscapes import animate, plot_landscape
from dynopt_env.reports.report import write_report

__all__ = ["animate", "plot_landscape", "write_report"]
