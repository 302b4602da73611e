"""Runs what the shipped leaderboard lacks, and writes docs/leaderboard.md.

The files of errors are saved after each agent's instance, and the store keeps each run, so this can
be stopped at any time. An agent whose revision has been raised is run again.
"""

import itertools
import tomllib
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

from dynopt_env._support.files import write_atomically
from dynopt_env.experiments.code.revisions import revision
from dynopt_env.experiments.statistics import compare, friedman, summarise
from dynopt_env.reports.leaderboard import FILES, Errors, shipped_errors
from dynopt_env.reports.numbers import figure, rounded
from dynopt_env.reports.table import Strong
from dynopt_env.suites.cec2027 import FOR_TUNING, RUNS
from studies import ROOT, SWEEPS, grid, measured, write_blocks

SWEEP = tomllib.loads((SWEEPS / "leaderboard.toml").read_text(encoding="utf-8"))
PARTS = AGENTS = [entry["name"] for entry in SWEEP["agents"]]
TRACKER = "peak-tracker"
OFFICIAL = list(FOR_TUNING)
BENCHMARKS = [*OFFICIAL, *FOR_TUNING.values()]


def save(errors: Errors, measure: str) -> None:
    rows = [["benchmark", "agent", "revision", *map(str, range(RUNS))]]
    for name in (name for name in BENCHMARKS if name in errors):
        for agent in (agent for agent in AGENTS if agent in errors[name]):
            rows.append([name, agent, revision(agent), *(f"{e:.7g}" for e in errors[name][agent])])
    write_atomically(Path(str(FILES[measure])), "".join(",".join(row) + "\n" for row in rows))


def run_missing(agents: list[str], benchmarks: list[str]) -> None:
    for agent, name in itertools.product(agents, benchmarks):
        for measure in FILES if name in OFFICIAL else ["offline_error"]:
            if agent not in (errors := shipped_errors(measure)).setdefault(name, {}):
                study = SWEEP | {"benchmarks": [name], "agents": [{"name": agent}]}
                (cell,) = measured(study, measure=measure).cells
                errors[name][agent] = [cell.scores[seed] for seed in range(RUNS)]
                save(errors, measure)


def instances(errors: Errors, agents: list[str], family: str) -> str:
    rows = []
    for name in (name for name in OFFICIAL if FOR_TUNING[name].startswith(family)):
        summaries = [summarise(errors[name][agent]) for agent in agents]
        best = min(each.mean for each in summaries)
        texts = [rounded(each.mean, each.standard_error) for each in summaries]
        marked = (Strong(t) if s.mean == best else t for t, s in zip(texts, summaries, strict=True))
        rows.append([name.partition("-")[2], *marked])
    return grid([family, *agents], rows)


def standing(errors: Errors, agents: list[str]) -> str:
    pairs = [(name, a, b) for name in OFFICIAL for a in agents for b in agents if a < b]
    tests = compare([(*(dict(enumerate(errors[n][x])) for x in (a, b)),) for n, a, b in pairs])  # type: ignore[misc]
    outcomes = [
        (a, b) if test.verdict == "win" else (b, a)
        for (_, a, b), test in zip(pairs, tests, strict=True)
        if test.verdict in ("win", "loss")
    ]
    means = np.array([[fmean(errors[name][agent]) for agent in agents] for name in OFFICIAL])
    rows = []
    for agent, rank, own in zip(agents, friedman(means)[0], means.T, strict=True):
        wins, losses = (sum(pair[side] == agent for pair in outcomes) for side in (0, 1))
        centres = (figure(geometric_mean(half), 3) for half in np.split(own, 2))
        rows.append([agent, str(wins), str(losses), str(wins - losses), f"{rank:.2f}", *centres])
    rows.sort(key=lambda row: -int(row[3]))
    return grid(["Agent", "Wins", "Losses", "Score", "Mean rank", "GMPB", "DynPORTAL"], rows)


def tracker_against_the_best(errors: Errors) -> str:
    rivals = {
        name: min((a for a in errors[name] if a != TRACKER), key=lambda a: fmean(errors[name][a]))
        for name in OFFICIAL
    }
    runs = [(errors[name][TRACKER], errors[name][rival]) for name, rival in rivals.items()]
    tests = compare([(dict(enumerate(ours)), dict(enumerate(theirs))) for ours, theirs in runs])
    ratios = [fmean(ours) / fmean(theirs) for ours, theirs in runs]
    cells = [
        [name.partition("-")[2], rival, figure(ratio, 3), test.verdict]
        for (name, rival), ratio, test in zip(rivals.items(), ratios, tests, strict=True)
    ]
    rows = [left + right for left, right in zip(cells[:12], cells[12:], strict=True)]
    left, right = (Strong(figure(geometric_mean(half), 3)) for half in (ratios[:12], ratios[12:]))
    rows.append(["Geometric mean", "", left, "", "", "", right, ""])
    header = ["Best baseline", "Ratio", "Tracker's result"]
    return grid(["GMPB", *header, "DynPORTAL", *header], rows)


def main(*agents: str) -> None:
    run_missing(list(agents) or AGENTS, BENCHMARKS)
    shipped = shipped_errors()
    done = [agent for agent in AGENTS if all(agent in shipped.get(n, {}) for n in OFFICIAL)]
    blocks = {family.lower(): instances(shipped, done, family) for family in ("GMPB", "DynPORTAL")}
    if done == AGENTS:
        blocks |= {
            "standing": standing(shipped, done),
            "before-change": standing(shipped_errors("best_error_before_change"), done),
            "tracker": tracker_against_the_best(shipped),
        }
    write_blocks(ROOT / "docs/leaderboard.md", blocks)
