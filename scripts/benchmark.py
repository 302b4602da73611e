"""Times dynopt-env beside its peers. It needs the `dev` extra, and an idle machine."""

import argparse

from studies import ROOT, write_blocks
from timing import adapters, evaluation, learning, processes, programs, reports

SECTIONS = {
    "deap": evaluation.beside_deap,
    "syringa": evaluation.syringa_runs,
    "size": evaluation.against_size,
    "gmpb": evaluation.beside_gmpb,
    "baselines": evaluation.baselines,
    "families": evaluation.families,
    "official": processes.official_runs,
    "changes": evaluation.changes,
    "drift": evaluation.noise_and_drift,
    "control": learning.control_overhead,
    "gdbg": evaluation.gdbg,
    "function": evaluation.own_function,
    "adapters": adapters.overheads,
    "programs": programs.clients,
    "periods": processes.against_periods,
    "start": processes.first_result,
    "jobs": processes.two_jobs,
    "clean": processes.clean_start,
    "store": processes.large_store,
    "report": reports.large_report,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    arguments = parser.parse_args()
    for name in set(arguments.sections) - SECTIONS.keys():
        parser.error(f"no section is named {name!r}")
    for name in arguments.sections or SECTIONS:
        table = SECTIONS[name]()
        print(f"## {name}\n\n{table}", flush=True)
        if arguments.write:
            write_blocks(ROOT / "docs/performance.md", {name: table})
