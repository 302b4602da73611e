"""Records today's agents and benchmarks as ours, so that sweeps no longer take them for edited.

Run it only for a change that alters no result, or whose agent's revision you have raised.
"""

from dynopt_env.experiments.edits import SHIPPED, OurSources

if __name__ == "__main__":
    SHIPPED.write_text(OurSources().listing(), encoding="utf-8", newline="\n")
