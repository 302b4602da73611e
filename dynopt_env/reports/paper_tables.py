"""The tables that go into a paper as they are."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from dynopt_env.experiments.statistics import summarise
from dynopt_env.experiments.store.exports import RUNS
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.leaderboard import with_leaderboard
from dynopt_env.reports.numbers import NOTHING, for_a_paper, listed, rounded
from dynopt_env.reports.published import published_for
from dynopt_env.reports.settings import FactorSeries, shown_keyword, shown_value
from dynopt_env.reports.study import MOST_COMPARED, Study, best_of
from dynopt_env.reports.table import Strong, Table

# A test gives the other agent's result. A mark gives the result of the agent under study.
_MARKS = {"loss": "+", "tie": "≈", "win": "−", "too few runs": "?"}
_MOST_NAMED = 6
TOO_FEW = "There were too few runs for"


def file_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]", "-", text)[:60]


def _runs(study: Study) -> int:
    """The number of runs that most cells have."""
    counts = Counter(len(cell.scores) for cell in study.results.cells if cell.scores)
    return max(counts, key=lambda runs: (counts[runs], runs), default=0)


def _entry(study: Study, cell: Cell | None, best: set[str], runs: int) -> str:
    if cell is None:
        return NOTHING
    text = for_a_paper(cell)
    if cell.scores and len(cell.scores) != runs:
        text += f" [{len(cell.scores)} run{'s' * (len(cell.scores) > 1)}]"
    text = f"{text} {_mark(study, cell)}".rstrip()
    return Strong(text) if cell.agent in best else text


def _comparison(
    study: Study,
    name: str,
    title: str,
    header: list[str],
    starts: list[tuple[str, list[str]]],
    shared: str,
) -> Table:
    """`starts` has each row's setting, and the cells that name it."""
    everyone, runs = study.leading(MOST_COMPARED), _runs(study)
    cells = [study.results.rows[setting] for setting, _ in starts]
    agents = sorted(
        (a for a in everyone if any(a in row for row in cells)), key=study.subject.__ne__
    )
    rows = []
    for (_, start), row in zip(starts, cells, strict=True):
        best = best_of(row)
        rows.append([*start, *(_entry(study, row.get(agent), best, runs) for agent in agents)])
    over = f"Mean {study.measure} over {runs} runs, with its standard error in parentheses."
    notes = [over if runs > 1 else f"The {study.measure} of one run." * runs]
    notes += [study.direction(), shared]
    best_one = "result" if study.failure_note else "mean"
    notes += [f"The best measured {best_one} in each row is bold."] * (len(agents) > 1 and runs > 0)
    if any(agent not in row for row in cells for agent in agents):
        notes.append("A dash alone means that the algorithm was not run there.")
    if any(cell.missing for row in cells for cell in row.values()):
        notes.append(f"The {study.measure} is missing where it was not, or could not be, recorded.")
    if shipped := [a for a in agents if any(a in row and row[a].is_shipped for row in cells)]:
        notes.append(f"Runs of {listed(shipped)} are from the leaderboard of dynopt-env.")
        if any(seed >= RUNS for row in cells for cell in row.values() for seed in cell.scores):
            notes.append(f"It has seeds 0 to {RUNS - 1}, so only those count in tests against it.")
    if len(everyone) < len(study.results.agents):
        notes.append(f"Of {len(study.results.agents):,} algorithms, the best by rank are shown.")
    table = Table(name, title, [*header, *agents], rows, list(filter(None, notes)), len(header))
    _count_marks(study, table, [[row[a] for row in cells if a in row] for a in agents])
    return table


def _mark(study: Study, cell: Cell) -> str:
    test = study.tests.get(cell.number)
    return _MARKS[test.verdict] if test and test.pairs else ""


def _count_marks(study: Study, table: Table, columns: list[list[Cell]]) -> None:
    counts = [Counter(filter(None, (_mark(study, cell) for cell in cells))) for cells in columns]
    if not any(counts):
        return
    closing = [
        "/".join(str(c[mark]) for mark in "+≈−") + f" and {c['?']} ?" * ("?" in c) if c else ""
        for c in counts
    ]
    table.add_closing_row(["Wins/ties/losses", *[""] * (table.text_columns - 1), *closing])
    method = study.method(study.tests.values(), " of the study" * ("factor" in table.name))
    table.notes += [
        f"The sign + means that {study.subject} is significantly better than that algorithm, − "
        f"that it is significantly worse, and ≈ that the difference is not significant ({method}).",
        *["A ? marks too few runs for the test."] * any("?" in c for c in counts),
        f"The last row counts the wins, ties and losses of {study.subject}.",
    ]


def main_table(study: Study) -> Table:
    starts = [(row, [label]) for row, label in study.labels.items()]
    names = {cell.configuration.benchmark for cell in study.results.cells}
    header = ["Benchmark" if len(names) == len(starts) else "Setting"]
    table = _comparison(study, "main", "Main results", header, starts, study.shared)
    rows = (study.results.rows[row] for row in study.labels)
    configurations = (next(iter(row.values())).configuration for row in rows)
    entries = [published_for(each, study.results.measure) for each in configurations]
    if sources := list(dict.fromkeys(entry.source for entry in entries if entry)):
        keys = {
            source: f" [{chr(97 + k)}]" * (len(sources) > 1) for k, source in enumerate(sources)
        }
        table.header.append("Published")
        for row, entry in itertools.zip_longest(table.rows, entries):
            row.append(f"{entry.value:g}{keys[entry.source]}" if entry else "")
        listed = "; ".join(f"{key} {source}".strip() for source, key in keys.items())
        table.notes.append(f"The last column has a mean published for the same setting: {listed}.")
    return table


def leaderboard_table(study: Study) -> Iterator[Table]:
    """The agent under study beside the leaderboard's runs, unless the main table has those."""
    if any(cell.is_shipped for cell in study.results.cells):
        return
    if results := with_leaderboard(study.results, only=study.subject):
        beside = Study(results, study.subject, study.correction)
        starts = [(row, [label]) for row, label in beside.labels.items()]
        title = "Beside the leaderboard"
        table = _comparison(beside, "leaderboard", title, ["Benchmark"], starts, beside.shared)
        table.notes += beside.caveats
        yield table


def factor_name(number: int, keyword: str) -> str:
    return f"factor-{number}-{file_name(keyword)}"


def is_the_whole_study(study: Study, series: list[FactorSeries]) -> bool:
    """Whether a factor's table would only repeat the main one."""
    return len(series) == 1 and len(series[0].rows) == len(study.labels)


def factor_tables(study: Study) -> Iterator[Table]:
    for number, (keyword, series, shared) in enumerate(study.factors, start=1):
        if is_the_whole_study(study, series):
            continue
        several, factor = len(series) > 1, shown_keyword(keyword)
        starts = [
            (row, [each.context * (place == 0)] * several + [shown_value(value)])
            for each in series
            for place, (row, value) in enumerate(zip(each.rows, each.values, strict=True))
        ]
        header = ["Setting"] * several + [factor]
        name, title = factor_name(number, keyword), f"Effect of {factor}"
        table = _comparison(study, name, title, header, starts, shared)
        table.rules |= set(itertools.accumulate(len(each.rows) for each in series[:-1]))
        yield table


def pairs_table(study: Study) -> Table:
    agents = study.leading(MOST_COMPARED)
    place = {agent: i for i, agent in enumerate(agents)}
    pairs = [
        pair
        for row in study.results.rows.values()
        for pair in itertools.combinations([row[a] for a in agents if a in row and row[a].costs], 2)
    ]
    tests = study.compare(pairs)
    wins, met, decided = np.zeros((3, len(agents), len(agents)), int)
    for (one, other), test in zip(pairs, tests, strict=True):
        i, j = place[one.agent], place[other.agent]
        met[[i, j], [j, i]] += 1
        decided[[i, j], [j, i]] += test.verdict != "too few runs"
        wins[i, j] += test.verdict == "win"
        wins[j, i] += test.verdict == "loss"
    net = wins - wins.T
    order = np.argsort(-net.sum(axis=1), kind="stable").tolist() if pairs else []
    named = len(agents) <= _MOST_NAMED
    rows = [
        [
            agents[i] if named else f"{number}. {agents[i]}",
            *(
                _with_sign(net[i, j]) if decided[i, j] else "?" if met[i, j] else NOTHING
                for j in order
            ),
            *map(str, (wins[i].sum(), wins[:, i].sum())),
            Strong(_with_sign(net[i].sum())),
        ]
        for number, i in enumerate(order, start=1)
    ]
    columns = [agents[j] if named else str(number) for number, j in enumerate(order, start=1)]
    notes = [
        f"Each entry is the number of settings on which the algorithm of the row is significantly "
        f"better than that of the column, in {study.measure}, minus the number on which it is "
        f"worse ({study.method(tests, ' of this table')}).",
        "The score is the sum of the row.",
    ]
    if len(set(met.sum(axis=1))) > 1:
        notes.append("Not every algorithm was run on every setting.")
    if undecided := sum(test.verdict == "too few runs" for test in tests):
        notes.append(f"{TOO_FEW} {undecided:,} of the {len(tests):,} comparisons of this table.")
        notes += ["A ? marks a pair with too few runs on every setting."] * any(
            "?" in r for r in rows
        )
    header = ["Algorithm", *columns, "Wins", "Losses", "Score"]
    return Table("pairs", "Wins minus losses", header, rows, notes)


def _with_sign(count: int) -> str:
    return f"{count:+}".replace("-", "−") if count else "0"


def time_table(study: Study) -> Table:
    """Run times, on the settings of the largest ranking, so that all agents have the same ones."""
    every = study.results.rows
    timed = {cell.agent for cell in study.results.cells if not cell.is_shipped}
    agents = [
        a for a in (study.rankings[0].agents if study.rankings else [study.subject]) if a in timed
    ]
    names = [
        name for name, row in every.items() if all(a in row and row[a].seconds for a in agents)
    ]
    rows = [every[name] for name in names]
    lines = []
    for agent in (a for a in study.leading(MOST_COMPARED) if a in agents and rows):
        # The settings are fixed, so only the spread within each is an error.
        summaries = [summarise(row[agent].seconds) for row in rows]
        error = np.linalg.norm([each.standard_error for each in summaries]) / len(rows)
        lines.append([agent, rounded(fmean(each.mean for each in summaries), float(error))])
    notes = [
        f"Mean wall-clock time of one run, with its standard error in parentheses, on "
        f"{study.scope(names)}. It includes the evaluations."
    ]
    return Table("time", "Run time", ["Algorithm", "Seconds"], lines, notes)
