"""Runs the examples of each page, in order, in one folder.

`python` blocks and the `dynopt` lines of `console` blocks run. A block with a file name after its
language is saved under that name. `sh` blocks install things or take hours, and do not run. Where
an example asks for 10 to 19 runs, it gets two.
"""

import csv
import importlib
import re
import shlex
import sys

import pytest
from support import ROOT

from dynopt_env import DynamicEnv, FunctionProblem, check_problem, run
from dynopt_env.experiments import load_sweep
from dynopt_env.landscapes import Landscape
from dynopt_env.reports.published import table

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
WITH_EXAMPLES = [p for p in PAGES if re.search("```(python|console)", p.read_text("utf-8"))]


def problems_among(things, seen):
    for thing in things:
        is_problem = isinstance(thing, DynamicEnv | FunctionProblem | Landscape)
        if is_problem and not any(thing is each for each in seen):
            seen.append(thing)
            yield thing


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, dynopt, tmp_path):
    sys.path.insert(0, str(tmp_path))
    names, checked = {}, []
    for language, file, text in BLOCK.findall(page.read_text("utf-8")):
        text = re.sub(r"""(runs"?(?: =|:)? )1\d\b""", r"\g<1>2", text)
        if file:
            (tmp_path / file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            for problem in problems_among(names.values(), checked):
                check_problem(problem, evaluations=2000)
        elif language == "console":
            for line in text.splitlines():
                command, *arguments = shlex.split(line, comments=True)
                status, _, error = dynopt(*arguments)
                assert command.endswith("dynopt") and status == 0, error


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_no_example_imports_an_underscored_name(page):
    code = "".join(text for _, _, text in BLOCK.findall(page.read_text("utf-8")))
    assert re.findall(r"(?m)^\s*(?:from|import) .*\b_.*", code) == []


def test_the_failures_that_the_page_on_testing_shows(folder):
    blocks = BLOCK.findall((ROOT / "docs/test-your-landscape.md").read_text("utf-8"))
    for _, file, text in (block for block in blocks if block[1]):
        (folder / file).write_text(text, encoding="utf-8")
    sys.path.insert(0, str(folder))
    tests = importlib.import_module("test_beam")
    broken, shrunk = (text for language, _, text in blocks if language == "text")
    with pytest.raises(ValueError) as caught:
        check_problem(tests.Beam())
    assert re.sub(r"(\.\d{3})\d+", r"\1...", str(caught.value)) == " ".join(broken.split())
    tests.test_the_batch_does_not_matter()
    with pytest.raises(AssertionError) as caught:
        tests.test_power_is_never_negative()
    found, shown = (  # Versions of Hypothesis print an array in different ways.
        [*map(float, re.findall(r"\d+\.?\d*", text.partition("never_negative(")[2]))]
        for text in (caught.value.__notes__[0], shrunk)
    )
    assert found == shown == [0, 0, 0, 4]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_table_is_missing(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text):
        file = page.parent / (target or page.name)
        assert file.exists() and (not anchor or anchor in anchors(file)), (target, anchor)
    assert "-->\n<!-- end -->" not in text


def test_the_sweep_files_are_valid_and_the_papers_is_whole():
    plans = {file.stem: load_sweep(file) for file in ROOT.glob("scripts/sweeps/*.toml")}
    assert (plans["paper"].runs, plans["paper"].evaluations) == (11_000, 33 * 10**9)


def paper_grid():
    with (ROOT / "docs/results/paper-grid.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_published_grid_is_near_the_paper_where_the_docs_say_so():
    rows = paper_grid()
    assert len(rows) == 550 and {row["runs"] for row in rows} == {"20"}
    ratios = [
        min(float(row["mean_offline_error"]) for row in rows if row["benchmark"] == name)
        / float(paper["paper_offline_error"])
        for name, paper in table("syringa-table-2").items()
        if re.search("DRPBG|Ackley|MPB2", name)
    ]
    assert len(ratios) == 11 and sum(0.5 <= ratio <= 2 for ratio in ratios) >= 9


def test_this_code_still_gives_a_cell_of_the_published_grid():
    cell = ("Syringa-MPB2-50", "1.5", "1")
    (row,) = (row for row in paper_grid() if tuple(row.values())[:3] == cell)
    mean = sum(run(cell[0], "levy-jde", seed=seed).offline_error for seed in range(6)) / 6
    # Not to the bit: that would hold only on one kind of processor.
    deviation = float(row["standard_error"]) * (20 / 6) ** 0.5
    assert mean == pytest.approx(float(row["mean_offline_error"]), abs=3 * deviation)
