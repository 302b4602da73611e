"""Each textbook algorithm against its compiled twin. docs/algorithms.md has longer runs."""

import ast
import inspect

import numpy as np
import pytest
from gymnasium.spaces import Box
from support import ROOT

from dynopt_env import run
from dynopt_env._support.discovery import find_agent, option_defaults

each_twin = pytest.mark.parametrize("name", ["jde", "levy-jde", "mqso"])
RASTRIGIN = "Syringa-DCBG-Rastrigin-T1"


@pytest.mark.parametrize(
    ("name", "benchmark", "options", "keywords"),
    [
        ("jde", RASTRIGIN, {}, {}),
        ("jde", RASTRIGIN, {"reevaluate": "always"}, {"notify_changes": False}),
        ("levy-jde", RASTRIGIN, {"levy_count": 5, "strength": 0.6}, {}),
        ("levy-jde", "Syringa-MPB2-10", {"levy_count": 10, "alpha": 0.7}, {}),
        ("levy-jde", "Syringa-MPB2-10", {"levy_count": 8, "accept": "always"}, {}),
        ("mqso", RASTRIGIN, {}, {}),
        ("mqso", "Syringa-MPB2-10", {"swarms": 3, "anti_convergence": True}, {}),
    ],
)
def test_the_errors_agree(name, benchmark, options, keywords):
    settings = {"agent_options": options, "env_options": {"periods": 4, "period_length": 2000}}
    settings["env_options"] |= keywords
    compiled, plain = (
        np.array([run(benchmark, agent, seed=s, **settings).offline_error for s in range(24)])
        for agent in (name, f"textbook-{name}")
    )
    # Three standard errors, since another processor amounts to other seeds.
    noise = 3 * (plain - compiled).std(ddof=1) / 24**0.5
    assert plain.mean() == pytest.approx(compiled.mean(), rel=0.1, abs=noise)
    assert noise < 0.25 * compiled.mean()


@each_twin
def test_it_has_its_twins_options_and_each_further_one_is_documented(name):
    compiled, plain = (option_defaults(find_agent(n), {}) for n in (name, f"textbook-{name}"))
    assert compiled.items() <= plain.items()
    page = (ROOT / "docs/algorithms.md").read_text("utf-8").replace('"', "")
    assert [o for o in plain.keys() - compiled.keys() if f"`{o}={plain[o]}`" not in page] == []


@each_twin
def test_its_file_is_short_and_a_copy_of_it_runs(name, folder):
    algorithm = find_agent(f"textbook-{name}")
    source = inspect.getsource(inspect.getmodule(algorithm))
    imports = [ast.unparse(n) for n in ast.parse(source).body if isinstance(n, ast.ImportFrom)]
    assert len(source.splitlines()) <= 160 and not any("._" in i or " _" in i for i in imports)
    (folder / "my_copy.py").write_text(source, "utf-8")
    copied, original = (
        run("GMPB-F8", agent, env_options={"periods": 2}).offline_error
        for agent in (f"my_copy:{algorithm.__name__}", algorithm)
    )
    assert copied == original


OTHER = {"strategy": "best/1", "reevaluate": "always", "scope": "population", "accept": "always"}
OTHER |= {
    "anti_convergence": True,
    "archive_size": 0,
    "age_after_small_win": 0,
    "small_move": 500,
    "small_gain": 50,
}
OTHER |= {"crowding_distance": 1, "overlap_distance": 5, "subpopulation_size": 6}


@pytest.mark.parametrize(
    ("name", "base"), [("textbook-levy-jde", {"member_age": 2}), ("textbook-mqso", {"swarms": 4})]
)
def test_every_option_changes_the_search(name, base):
    """With these base options, even a short run has restarts and convergence."""

    def result(**options):
        sizes = {"periods": 10, "period_length": 1500, "dimension": 2}
        options = base | options
        return run("Syringa-MPB2-10", name, agent_options=options, env_options=sizes).online_error

    usual = result()
    for option, default in option_defaults(find_agent(name), {}).items():
        value = OTHER[option] if option in OTHER else type(default)(default / 2)
        assert result(**{option: value}) != usual, option


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("levy-jde", {"alpha": 0.001, "levy_count": 10, "strength": 1e6}),
        ("levy-jde", {"alpha": 2, "subpopulations": 1, "subpopulation_size": 4}),
        ("jde", {"aging_chance": 1, "leader_age": 0, "member_age": 0, "overlap_distance": np.inf}),
        ("mqso", {"swarms": 1, "neutral": 1, "quantum": 0, "anti_convergence": True}),
        ("mqso", {"effort": 0, "exclusion_factor": 100}),
    ],
)
@pytest.mark.parametrize("length", [7, 500])
@pytest.mark.filterwarnings("error")
def test_extreme_options_keep_it_in_the_box(name, options, length):
    sizes = {"periods": 2000 // length, "period_length": length}
    result = run("MPB-Scenario3", f"textbook-{name}", agent_options=options, env_options=sizes)
    assert result.clipped == 0 and np.isfinite(result.offline_error)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("levy-jde", {"levy_count": 11}, "at most 10 for each subpopulation"),
        ("levy-jde", {"levy_count": 51, "scope": "population"}, "at most 50 for each population"),
        ("jde", {"subpopulations": 1000, "subpopulation_size": 1000}, "exceeds the limit"),
        ("mqso", {"swarms": 1000, "quantum": 10_000}, "exceeds the limit"),
    ],
)
def test_options_that_do_not_fit_together_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        find_agent(f"textbook-{name}")(Box(0, 1, (2,)), **options)
