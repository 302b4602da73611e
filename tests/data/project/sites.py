"""A benchmark that reads one file for each site."""

from pathlib import Path

from places import valley


def site(name="near"):
    return valley(speed=float(Path(f"{name}.txt").read_text()), period_length=10)
