"""Keeps the names of modules that have moved.

A pickled `Result` holds one of them, and so does a user's copy of a baseline's file.
"""

import sys

_MOVED = {
    "_checks": "_support.checks",
    "_ownership": "_support.copying",
    "agent_checker": "testing.agent_checker",
    "clock": "_episode.clock",
    "discovery": "_support.discovery",
    "ledger": "_episode.ledger",
}


def keep_old_names() -> None:
    """Call this once the new modules are imported."""
    for old, new in _MOVED.items():
        module = sys.modules[f"dynopt_env.{old}"] = sys.modules[f"dynopt_env.{new}"]
        setattr(sys.modules["dynopt_env"], old, module)
