"""Each mechanism is tested on a population arranged so that only that mechanism can act."""

import itertools

import numpy as np
import pytest
from gymnasium.spaces import Box
from scipy import stats

from agents import JDE, LevyJDE
from dynopt_env import run

BOX = Box(-100.0, 100.0, (4,), np.float64)
COSTS = np.arange(50.0)  # The leader of each subpopulation is its first member.


def started(seed=0, factory=JDE, **options):
    agent = factory(BOX, seed=seed, **options)
    agent.tell(agent.ask(), COSTS)
    agent._state.position[:] *= 0.01  # Far from the walls, so that nothing is clipped.
    return agent, agent._state


def lose(agent):
    points = agent.ask()
    agent.tell(points, np.full(len(points), 1e6))
    return points


def restarted(state):
    return np.flatnonzero(np.isinf(state.cost)).tolist()


def test_a_trial_is_rand_1_bin_with_distinct_donors_of_its_own_subpopulation():
    donors_of_first = set()
    for seed in range(40):
        agent, state = started(seed)
        trials, x = agent.ask(), state.position
        for i in (0, 17, 49):
            others = [j for j in range(i // 10 * 10, i // 10 * 10 + 10) if j != i]
            a, b, c = np.array(list(itertools.permutations(others, 3))).T
            mutants = x[a] + state.members["trial_f"][i] * (x[b] - x[c])
            crossed = trials[i] != x[i]
            fits = (mutants[:, crossed] == trials[i, crossed]).all(axis=1)
            assert crossed.any() and fits.sum() == 1
            if i == 0:
                donors_of_first |= {a[fits][0], b[fits][0], c[fits][0]}
    assert donors_of_first == set(range(1, 10))


@pytest.mark.parametrize("cr", [0.0, 0.3, 0.9])
def test_one_coordinate_always_crosses_and_the_rest_at_rate_cr(cr):
    crossed = []
    for seed in range(60):
        agent, state = started(seed)
        state.members["cr"] = cr
        differs = agent.ask() != state.position
        crossed.extend(differs[state.members["trial_cr"] == cr])
    assert np.sum(crossed, axis=1).min() >= 1
    assert np.mean(crossed, axis=0) == pytest.approx([0.25 + 0.75 * cr] * 4, abs=0.035)


def test_f_and_cr_are_redrawn_one_time_in_ten():
    members = []
    for seed in range(200):
        agent, state = started(seed)
        agent.ask()
        members.append(state.members)
    f, cr = (np.concatenate(members)[name] for name in ("trial_f", "trial_cr"))
    assert np.mean(f != 0.5) == pytest.approx(0.1, abs=0.01)
    assert np.mean(cr != 0.9) == pytest.approx(0.1, abs=0.01)
    assert np.mean((f != 0.5) & (cr != 0.9)) == pytest.approx(0.01, abs=0.004)
    assert stats.kstest(f[f != 0.5], stats.uniform(0.36, 0.64).cdf).pvalue > 0.001
    assert stats.kstest(cr[cr != 0.9], stats.uniform().cdf).pvalue > 0.001


def test_a_winning_trial_alone_replaces_its_parent_and_keeps_its_f_and_cr():
    agent, state = started()
    parents, trials = state.position.copy(), agent.ask()
    state.members["trial_f"], state.members["trial_cr"] = 0.7, 0.2
    wins = np.arange(50) % 2 == 0
    agent.tell(trials, COSTS - wins)  # The others tie, which is no win.
    assert (state.position == np.where(wins[:, None], trials, parents)).all()
    assert (state.members["f"] == np.where(wins, 0.7, 0.5)).all()
    assert (state.members["cr"] == np.where(wins, 0.2, 0.9)).all()


def test_age_rises_and_a_win_lowers_it_by_its_size():
    agent, state = started()
    state.members["age"] = 22
    trials = agent.ask()
    state.position[3] = trials[3] + 0.004
    gains = np.zeros(50)
    gains[1:4] = 0.5, 0.05, 0.5  # A large win, a small gain and a small move.
    agent.tell(trials, COSTS - gains)
    assert state.members["age"][:4].tolist() == [23, 5, 20, 20]


@pytest.mark.parametrize(
    ("member", "age", "victims", "chance"),
    [
        (0, 99, [], 0),  # The global best.
        (10, 30, list(range(10, 20)), 0.1),
        (10, 29, [], 0),
        (13, 25, [13], 0.1),
        (13, 24, [], 0),
    ],
)
def test_aging(member, age, victims, chance):
    outcomes = []
    for seed in range(400):
        agent, state = started(seed)
        state.members["age"][member] = age
        lose(agent)
        outcomes.append(restarted(state))
    assert all(outcome in ([], victims) for outcome in outcomes)
    assert np.mean([bool(outcome) for outcome in outcomes]) == pytest.approx(chance, abs=0.04)


@pytest.mark.parametrize(
    ("moved", "beside", "gap", "victims"),
    [
        (14, 10, 0.9e-4, [14]),
        (14, 10, 1.1e-4, []),
        (30, 10, 0.049, list(range(30, 40))),
        (0, 40, 0.049, list(range(40, 50))),
        (30, 10, 0.051, []),
    ],
)
def test_crowding_and_overlap(moved, beside, gap, victims):
    agent, state = started()
    state.position[moved] = state.position[beside] + [gap, 0, 0, 0]
    lose(agent)
    assert restarted(state) == victims


def test_overlap_restarts_the_earlier_subpopulation_if_it_is_the_worse():
    agent, state = started()
    state.position[30], state.cost[30] = state.position[0], -1
    lose(agent)
    assert restarted(state) == list(range(10))


def test_a_restart_costs_an_evaluation_and_resets_the_individual():
    agent, state = started()
    state.members[14] = (0.7, 0.2, 0.7, 0.2, 20, False)
    state.position[14] = state.position[10]
    lose(agent)
    points = agent.ask()
    assert len(points) == 51 and (points[0] == state.position[14]).all()
    assert state.members[["f", "cr", "age"]][14].item() == (0.5, 0.9, 0)
    agent.tell(points, [123.0] + [1e6] * 50)
    assert state.cost[14] == 123


def test_a_change_archives_the_best_and_re_evaluates_everyone():
    agent, state = started()
    agent.on_change()
    points = agent.ask()
    assert (points == state.position).all()
    agent.tell(points, 100 - COSTS)
    assert (state.cost == 100 - COSTS).all()
    assert state.status["archived"] == 1 and (state.archive[0] == points[0]).all()


def test_the_archive_feeds_the_first_places_of_the_first_subpopulation():
    samples = []
    for seed in range(400):
        agent, state = started(seed)
        state.archive[:2], state.status["archived"] = 7.0, 2
        state.cost[[0, 1, 2, 10]] = np.inf
        samples.append(agent.ask()[:4] - 7.0)
    even, odd, past_its_size, elsewhere = (
        rows[np.abs(rows).max(axis=1) < 1] for rows in np.swapaxes(samples, 0, 1)
    )
    assert len(past_its_size) == len(elsewhere) == 0
    assert 160 < len(even) < 240 and 160 < len(odd) < 240
    assert stats.kstest(even.ravel(), stats.uniform(-0.05, 0.1).cdf).pvalue > 0.001
    assert stats.kstest(odd.ravel(), stats.norm(0, 0.05).cdf).pvalue > 0.001
    assert stats.kstest(np.array(samples)[:, 3].ravel() + 7, "uniform", (-100, 200)).pvalue > 0.001


@pytest.mark.parametrize("notify", [False, True])
def test_reevaluate_always_archives_once_for_each_change(notify):
    built = []

    def factory(space, seed):
        built.append(JDE(space, seed, reevaluate="always"))
        return built[0]

    settings = {"periods": 12, "period_length": 1037, "notify_changes": notify}
    run("Syringa-MPB2-10", factory, env_options=settings)
    assert built[0]._state.status["archived"] == 11


def test_no_levy_individuals_is_jde_to_the_bit():
    settings = {"periods": 3, "period_length": 5000}
    plain, none, one = (
        run("Syringa-MPB2-10", agent, agent_options=options, env_options=settings).offline_error
        for agent, options in [(JDE, {}), (LevyJDE, {"levy_count": 0}), (LevyJDE, {})]
    )
    assert plain == none != one


@pytest.mark.parametrize(("member", "quality"), [(0, 1.0), (49, 0.0), (21, 28 / 49)])
def test_a_levy_jump_follows_equations_1_to_3(member, quality):
    agent, state = started(factory=LevyJDE, alpha=1.0, levy_count=10, strength=1e-6)
    jumps = []
    for _ in range(3000):
        state.members["age"] = 0
        jumps.append(lose(agent)[member] - state.position[member])
    rng = np.random.default_rng(0)
    in_ball = rng.uniform(-1, 1, (40_000, 4))
    in_ball = in_ball[np.linalg.norm(in_ball, axis=1) < 1]
    expected = in_ball * rng.standard_cauchy((len(in_ball), 1)) * 1e-4 * np.exp(-quality)
    lengths = [np.linalg.norm(sample, axis=1) for sample in (jumps, expected)]
    assert stats.ks_2samp(*lengths).pvalue > 0.001
    assert stats.ks_2samp(np.array(jumps)[:, 2], expected[:, 2]).pvalue > 0.001


@pytest.mark.parametrize(
    ("scope", "movers"),
    [("subpopulation", [8, 9, 18, 19, 28, 29, 38, 39, 48, 49]), ("population", [9, 19])],
)
@pytest.mark.parametrize("accept", ["better", "always"])
def test_scope_and_accept(scope, movers, accept):
    agent, state = started(factory=LevyJDE, levy_count=2, scope=scope, accept=accept)
    before = state.position.copy()
    lose(agent)
    moved = np.flatnonzero((state.position != before).any(axis=1)).tolist()
    assert moved == (movers if accept == "always" else [])


@pytest.mark.parametrize("alpha", [1e-3, 0.25, 2])
def test_jumps_stay_in_the_box_even_on_a_flat_landscape(alpha):
    agent = LevyJDE(BOX, seed=0, alpha=alpha, levy_count=10, strength=0.6)
    assert all((np.abs(lose(agent)) <= 100).all() for _ in range(200))


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0},
        {"alpha": 2.01},
        {"alpha": float("nan")},
        {"alpha": "1"},
        {"levy_count": 11},
        {"levy_count": 51, "scope": "population"},
        {"levy_count": -1},
        {"levy_count": 1.5},
        {"strength": 0},
        {"scope": "all"},
        {"accept": "never"},
        {"reevaluate": True},
        {"subpopulation_size": 3},
        {"subpopulations": 10**9},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        LevyJDE(BOX, seed=0, **options)
