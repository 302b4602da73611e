import html
import re
import threading
from collections import defaultdict
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats
from support import BOUNDS, Plain, Wandering, bowl

from dynopt_env import DynamicEnv, FunctionProblem, diagnose
from dynopt_env.reports import explain
from dynopt_env.reports.charts import diagnoses

SHORT = {"periods": 3, "period_length": 400}
HOSTILE = '<script>alert("&")</script> $\\frac{ $x_ é'


def paragraphs(page):
    findings = page.read_text("utf-8").split("<h2")[1]
    return [html.unescape(text) for text in re.findall("<p>(.*?)</p>", findings)]


def pictures(page):
    named = set(re.findall(r'<img src="explain-(.*?)\.png"', page.read_text("utf-8")))
    assert named == {f.stem.removeprefix("explain-") for f in page.parent.glob("*.png")}
    return named


def test_the_command_states_what_diagnose_measures(dynopt, tmp_path):
    status, out, _ = dynopt(
        *("explain", "gmpb-f7", "--agent", "random", "--agent", "mqso swarms=3", "--out", "a b"),
        *("--runs", 6, "--seed", 2, "--env", "periods=3", "--env", "period_length=400"),
    )
    page = tmp_path / out.strip()
    assert status == 0 and page == tmp_path / "a b/index.html" and len(pictures(page)) == 4
    ours, theirs = (
        np.array([(run.offline_error, run.wrong_peak, run.climbing) for run in runs])
        for agent, options in (("mqso", {"swarms": 3}), ("random", {}))
        for runs in [
            [
                diagnose("GMPB-F7", agent, seed=seed, agent_options=options, env_options=SHORT)
                for seed in range(2, 8)
            ]
        ]
    )
    first, second, *_ = paragraphs(page)
    assert first.startswith("mqso (swarms=3) has the lowest")
    stated = [float(x) for x in re.findall(r"\d+\.\d+|\d{3}", first)]
    assert stated == pytest.approx(ours.mean(axis=0), rel=5e-3)
    whole, wrong_peak, climbing = (theirs - ours).mean(axis=0)
    assert f"random is {whole:#.3g} above" in second and "6 of the 6 runs" in second
    assert abs(climbing) > abs(wrong_peak) and f"loses {climbing:#.3g} more by still" in second
    assert f"{abs(wrong_peak):#.3g} {'more' if wrong_peak > 0 else 'less'} by being on" in second
    assert stats.wilcoxon(ours[:, 0], theirs[:, 0]).pvalue < 0.05 and "significantly" in second


def test_the_bars_and_the_areas_show_the_split():
    runs = [diagnose("GMPB-F2", "jde", seed=seed, env_options=SHORT) for seed in (0, 1)]
    wrong_peak, climbing = np.mean([(run.wrong_peak, run.climbing) for run in runs], axis=0)
    bars = diagnoses.split_bars({"a": runs}).figure.axes[0].patches
    drawn = [each for bar in bars for each in (bar.get_x(), bar.get_width())]
    assert drawn == pytest.approx([0, wrong_peak, wrong_peak, climbing])
    areas = diagnoses.through_a_period({"a": runs}).figure.axes[0].patches
    tops = [area.get_data().values.mean() for area in areas]
    assert tops == pytest.approx([wrong_peak, wrong_peak + climbing])


def test_users_text_stays_text(tmp_path):
    class Agent(Plain):
        def metrics(self):
            return {HOSTILE: np.True_}

    agents = [{"name": Agent, "label": HOSTILE}, {"name": Agent, "options": {"form": np.array}}]
    env = DynamicEnv(type(HOSTILE, (Wandering,), {})(), period_length=20, periods=2)
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    page = explain(env, agents, tmp_path, runs=2)
    parser.feed(page.read_text("utf-8"))
    assert "script" not in tags and texts.count(HOSTILE) == 2  # The heading and a column.
    assert f"The agent's metric {HOSTILE}" in texts and "Agent (form=" in "".join(texts)
    assert "not split in two" in " ".join(paragraphs(page)) and "peaks" not in pictures(page)


def test_each_problem_gets_the_pictures_that_it_can_have(tmp_path):
    page = explain("GDBG-F2-T1", ["jde", "jde"], tmp_path, runs=1, env_options=SHORT)
    assert len(pictures(page)) == 4
    assert "jde (2) has the same offline error as jde (1) in every run." in paragraphs(page)
    clashing = [{"name": "jde", "label": label} for label in ("a", "a", "a (1)")]
    assert "a (3)" in explain("GMPB-F8", clashing, tmp_path, env_options=SHORT).read_text("utf-8")
    assert "too few runs" in paragraphs(page)[-1]
    page = explain("Drift-Bowl-Wave", "spsa", tmp_path, runs=1, env_options={"periods": 300})
    assert pictures(page) == {"split", "through-the-run"}
    unknown = DynamicEnv(FunctionProblem(bowl, BOUNDS), period_length=9, periods=1)
    page = explain(unknown, Plain, tmp_path, runs=1)
    assert not pictures(page) and "not known" in paragraphs(page)[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--agent", "mqsoo"], "Did you mean 'mqso'"),
        (["--agent", "mqso swarms"], "KEY=VALUE"),
        (["--agent", "mqso swarms=0"], "swarms"),
        (["--agent", "mqso a='"], "Cannot read"),
        (["--agent", ""], "Unknown agent"),
        (["--agent", "jde"] * 8, "1 to 8 agents"),
        (["--runs", 0], "runs"),
        (["--target-error", -1], "target_error"),
    ],
)
def test_bad_input_is_refused_before_any_run(dynopt, tmp_path, arguments, words):
    endless = ["GMPB-F2", "--env", "period_length=1e12", "--agent", "jde", "--out", "page"]
    status, _, error = dynopt("explain", *endless, *arguments)
    assert status == 2 and words in error and not (tmp_path / "page").exists()


def test_options_are_any_objects_and_one_that_holds_the_env_sees_the_running_one(tmp_path):
    def watching(space, seed, env, offsets):
        return Plain(space, seed, lambda points: env.optimum.position + offsets["absent"])

    env = DynamicEnv(Wandering(), period_length=5, periods=3)
    options = {"env": env, "offsets": defaultdict(lambda: 0.25)}
    page = explain(env, {"name": watching, "options": options}, tmp_path, runs=1)
    assert "offline error of 0.500" in paragraphs(page)[0]
    with pytest.raises(ValueError, match="Give the env as the option"):
        explain(env, {"name": watching, "options": options | {"env": env.problem}}, tmp_path)
    env.problem.lock = threading.Lock()
    with pytest.raises(ValueError, match="give the function that builds it"):
        explain(env, "random", tmp_path)
