"""The sweep that wrote `store-v2-files.db` and `store-v3.db`. Its argument is the store."""

import functools
import sys

from others import Apart
from sites import site

from dynopt_env.experiments import sweep

if __name__ == "__main__":
    agents = [
        "mpso",
        {"name": "mine:Mine", "label": "Mine", "rerun": 1},
        functools.partial(Apart),
        {"name": "agents:Detecting", "options": {"agent": "mine:Other"}},
    ]
    form = {"benchmarks": site, "vary": {"name": ["near", "far"]}, "runs": 2, "agents": agents}
    tally = sweep(form, sys.argv[1], jobs=1)
    print(tally.skipped, tally.finished)
