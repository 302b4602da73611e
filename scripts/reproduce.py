"""Runs a study, and writes its tables and pictures into the docs. It can be stopped and resumed."""

import argparse
import importlib

# Each is a module of `studies` with a function `main`. Some also list their `PARTS`.
STUDIES = "baselines drift-tracker example leaderboard learning machines overnight paper"
STUDIES += " peak-tracker textbook tutorial"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=STUDIES.split())
    parser.add_argument("parts", nargs="*", help="only these parts of the study")
    given = parser.parse_args()
    study = importlib.import_module(f"studies.{given.name.replace('-', '_')}")
    known = getattr(study, "PARTS", ())
    if not set(given.parts) <= set(known):
        parser.error(f"the parts of {given.name} are: {', '.join(known) or 'none'}")
    study.main(*given.parts)
