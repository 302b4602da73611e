"""What the modern baselines share."""

import copy
import inspect
import pickle
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest
from gymnasium.spaces import Box
from phases import drive, in_order, put
from scipy import stats
from support import ROOT
from warm_python import output_of

from agents import Algorithm, option
from agents._parts import stepping
from agents._parts.random import new_stream
from agents.swarm import Swarm, pooled_shift
from dynopt_env import run
from dynopt_env._support.discovery import find_agent, option_defaults

MODERN = [
    "spso-ap-ad",
    "amp-pso",
    "gi-amp-pso",
    "amp-de",
    "mcma-es",
    "acfpso",
    "mpso",
    "amqso",
    "mde",
]
MODERN += ["ftmpso", "pspso"]
BOX = Box(0.0, 8.0, (2,), np.float64)
each_modern_baseline = pytest.mark.parametrize("name", MODERN)


@dataclass
class Echo(Algorithm):
    """Asks for a point that shows the sum of its costs, and how often it has reacted."""

    batch_size: int = option(1, low=1)

    def start(self):
        self.total = self.reactions = 0
        yield from self.iterate()

    def iterate(self):
        for _ in range(2):
            costs = yield np.full((self.batch_size, 2), (self.total / 8, self.reactions / 8))
            self.total += costs.sum()

    def react(self):
        self.reactions += 1
        yield from self.iterate()


@pytest.mark.parametrize(("discards", "totals"), [(False, [3, 7]), (True, [1, 1])])
def test_the_costs_before_a_change_arrive_before_the_reaction(discards, totals):
    agent = agent_with(discards_batch_at_change=discards)(BOX)
    agent.on_change()  # Before anything is known, there is nothing to react to.
    agent.tell(agent.ask(), [1.0])
    agent.tell(agent.ask(), [2.0])
    agent.on_change()
    agent.on_change()
    assert agent.ask().tolist() == [[totals[0], 1]]
    agent.on_change()  # This interrupts the reaction, and comes before its costs.
    agent.tell(agent.ask(), [4.0])
    assert copy.copy(agent).ask().tolist() == agent.ask().tolist() == [[totals[1], 2]]


@pytest.mark.parametrize("length", [1, 2, 3])
def test_an_algorithm_gets_every_cost_however_short_the_periods(length):
    heard = []

    def iterate(self):
        heard.extend((yield np.zeros((1, self.dimension))))

    sizes = {"period_length": length, "periods": 10}
    result = run("GMPB-F2", agent_with(iterate=iterate), env_options=sizes)
    assert len(heard) == result.evaluations - 1


@pytest.mark.parametrize("name", ["jde", "mqso"])
def test_a_textbook_algorithm_keeps_up_with_its_twin_in_short_periods(name):
    sizes = {"period_length": 100}
    compiled, textbook = (
        np.mean([run("GMPB-F2", agent, seed=s, env_options=sizes).offline_error for s in range(12)])
        for agent in (name, f"textbook-{name}")
    )
    assert textbook == pytest.approx(compiled, rel=0.15)


def test_batches_of_many_sizes_leave_no_arrays_behind():
    def iterate(self):
        yield np.zeros((self.rng.integers(1, 5000), 2))

    agent = agent_with(iterate=iterate)(BOX, 0)
    advance(agent, 300)
    assert len(cloudpickle.dumps(agent)) < 2_000_000


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[:1],
        lambda a: a[3],
        lambda a: a.T[::-1, 2],
        lambda a: a.reshape(-1)[:2],
        lambda a: np.ma.array(a)[:1],
        lambda a: a.view([("x", "f8"), ("y", "f8")]).view(np.recarray).x,
        lambda a: np.lib.stride_tricks.as_strided(a, (2,), (16,)),
    ],
)
def test_a_copy_goes_on_exactly_if_the_state_has_a_view(view, monkeypatch):
    def start(self):
        self.population = self.rng.random((5, 2))
        self.elite = view(self.population)
        yield from ()

    def iterate(self):
        costs = yield self.population
        self.elite[...] = np.sin(costs.sum()) ** 2

    monkeypatch.setattr(stepping, "_BETWEEN_CHECKPOINTS", 20)
    agent = agent_with(start=start, iterate=iterate, react=iterate)(BOX, 0)
    advance(agent, 30)
    twins = copy.copy(agent), cloudpickle.loads(cloudpickle.dumps(agent))
    expected = advance(agent, 9)
    assert all((advance(twin, 9) == expected).all() for twin in twins)


def test_the_fields_are_the_options():
    assert option_defaults(Echo, {}) == {"batch_size": 1}
    assert len(Echo(BOX, 0, batch_size=3).ask()) == 3
    with pytest.raises(ValueError, match="batch_size must be a whole number from 1"):
        Echo(BOX, batch_size=0)


def agent_with(**methods):
    class Steps(Echo):
        pass

    for name, method in methods.items():
        setattr(Steps, name, method)
    return Steps


def yielding(value):
    def react(self):
        yield value

    return react


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"react": yielding(np.zeros((1, 3)))}, r"react must yield .* \(k, 2\).* \(1, 3\)"),
        ({"react": yielding(np.zeros((0, 2)))}, "k at least 1"),
        ({"react": yielding(None)}, "react yielded None"),
        ({"react": yielding(x for x in ())}, "write `yield from`"),
        ({"react": lambda self: None}, "Steps.react must be a generator"),
        ({"react": lambda self: np.zeros((1, 2))}, "Steps.react must be a generator"),
        ({"react": Algorithm.react}, "Steps needs a method react"),
        ({"iterate": lambda self: (x for x in ())}, "Steps.iterate yielded no points"),
        ({"size": option(3)}, "Steps has options, so it needs @dataclass"),
    ],
)
def test_a_beginners_mistake_is_named(methods, message):
    with pytest.raises((ValueError, NotImplementedError), match=message):
        advance(agent_with(**methods)(BOX), 80)


def test_a_list_is_a_batch_and_a_point_outside_the_cube_stays_outside_the_box():
    agent = agent_with(start=yielding([[-0.5, 1.5], [1, 1e9]]))(BOX)
    assert agent.ask().tolist() == [[-4, 12], [8, 8e9]]


def test_state_that_cannot_be_saved_does_not_stop_a_run(monkeypatch):
    def start(self):
        self.unsavable = (x for x in ())
        yield from Echo.start(self)

    monkeypatch.setattr(stepping, "_BETWEEN_CHECKPOINTS", 10)
    agent, plain = agent_with(start=start)(BOX), Echo(BOX)
    assert (advance(agent, 50) == advance(plain, 50)).all()
    assert (advance(copy.copy(agent), 9) == advance(plain, 9)).all()


def advance(agent, rounds, width=8.0):
    asked = []
    for number in range(rounds):
        asked.append(agent.ask() / width)
        agent.tell(agent.ask(), np.sin(9 * asked[-1] + number // 70).sum(axis=1))
        if number % 70 == 69:
            agent.on_change()
    return np.vstack(asked)


@each_modern_baseline
def test_checkpoints_copies_and_ctrl_c_change_nothing(name, monkeypatch):
    plain = find_agent(name)(BOX, 0)
    expected = [advance(plain, 143) for _ in range(3)]
    monkeypatch.setattr(stepping, "_BETWEEN_CHECKPOINTS", 100)
    agent = find_agent(name)(BOX, 0)
    assert (advance(agent, 143) == expected[0]).all() and agent._record.phase != "start"
    agent = pickle.loads(pickle.dumps(copy.copy(agent)))
    assert (advance(agent, 143) == expected[1]).all()

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(agent, "_to_box", interrupted)  # By then the algorithm has moved on.
        agent.ask()
    assert (advance(agent, 143) == expected[2]).all()


@each_modern_baseline
def test_lengths_scale_with_the_box(name):
    widths = np.array([0.25, 1024])
    small, wide = (find_agent(name)(Box(0 * w, w, dtype=float), 0) for w in (widths**0, widths))
    assert (advance(small, 200, 1) == advance(wide, 200, widths)).all()


@each_modern_baseline
@pytest.mark.parametrize(("dimension", "length"), [(1, 3000), (100, 700), (1, 1), (100, 1)])
def test_any_dimension_and_any_period(name, dimension, length):
    periods = 2 if length > 1 else 150
    sizes = {"dimension": dimension, "components": 2, "period_length": length, "periods": periods}
    result = run("FreePeaks" if length == 1 else "MPB-Scenario2", name, env_options=sizes)
    assert 0 <= result.offline_error < np.inf and result.clipped == 0


@each_modern_baseline
def test_every_option_is_used_documented_and_checked(name):
    factory = find_agent(name)
    page = (ROOT / "docs/modern-baselines.md").read_text("utf-8")
    ours = (base for base in factory.__mro__ if base.__module__.startswith("agents"))
    source = "".join(map(inspect.getsource, ours))
    for each in option_defaults(factory, {}):
        assert f"self.{each}" in source and f"`{each}=" in page
        with pytest.raises(ValueError, match=each):
            factory(BOX, 0, **{each: -1})
        for value in (0, 1):  # The ends of most ranges.
            try:
                agent = factory(BOX, 0, **{each: value})
            except ValueError as error:
                assert each in str(error)
            else:
                assert np.isfinite(advance(agent, 80)).all()


def swarm_of(size):
    return Swarm(new_stream(0), size, 2)


def test_the_pso_step_and_its_walls():
    swarm = put(swarm_of(2000), 0.5)
    swarm.v[:], swarm.p[:], swarm.g[:] = [0.1, 0.9], [0.6, 0.5], [0.45, 0.5]
    (points,) = drive(swarm.fly(0.7, 2.0), lambda points: np.append([5, -1, -1], np.zeros(1997)))
    r1, r2 = np.random.default_rng(0).random((2, 2000))
    expected = 0.5 + 0.7 * (0.1 + 2.0 * (0.1 * r1 - 0.05 * r2))
    assert stats.ks_2samp(points[:, 0], expected).pvalue > 0.001
    assert (points[:, 1] == 1).all() and (swarm.v[:, 1] == 0).all()
    assert swarm.p[0].tolist() == [0.6, 0.5] and (swarm.p[1:] == points[1:]).all()
    assert (swarm.g == points[1]).all() and swarm.cost == -1


def test_a_scatter_fills_a_cube_and_a_refresh_forgets_old_costs():
    swarm = put(swarm_of(2000), [0.5, 0.0], cost=-9)
    swarm.v[:] = 0.3
    swarm.scatter(0.1)
    assert swarm.x[0].tolist() == [0.5, 0] and (swarm.v == 0.3).all() and swarm.x.min() == 0
    assert stats.kstest(swarm.x[1:, 0], "uniform", (0.4, 0.2)).pvalue > 0.001
    (points,) = drive(swarm.refresh(), lambda points: 5000 - in_order(points))
    assert (swarm.p == points).all() and (swarm.g == points[-1]).all() and swarm.cost == 3001


def test_a_first_batch_that_is_discarded_leaves_the_worst_costs():
    swarm = put(swarm_of(5), 0.5)
    (points,) = drive(swarm.create(), most=1)
    assert (swarm.p == points).all() and np.isinf([*swarm.p_costs, swarm.cost]).all()


def test_the_pooled_shift_is_the_mean_move_of_the_living_trackers():
    old, young, free = (put(swarm_of(5), 0.5) for _ in range(3))
    assert pooled_shift([old], young, 0.01) == 0.01
    old.g[0] += 0.1
    young.g[1] += 0.4  # It was free when it took its anchor.
    assert pooled_shift([old, young], free, 0.01) == pytest.approx(0.25)
    old.g[:] += 0.03, 0.04
    free.g[0] = 0.0
    assert pooled_shift([old], free, 0.01) == pytest.approx(0.075)
    drive(old.create())
    assert pooled_shift([old], free, 0.02) == 0.02


@pytest.mark.smoke
def test_a_copied_file_with_a_kernel_is_swept_and_pickled_from_its_own_script(tmp_path):
    ending = """
if __name__ == "__main__":
    import pickle
    from dynopt_env import run
    from gymnasium.spaces import Box
    from dynopt_env.experiments import Store, sweep
    short = {"periods": 3}
    plan = {"benchmarks": ["GMPB-F8"], "environment": short, "runs": 1, "agents": [FTmPSO]}
    assert sweep(plan, "r.db", jobs=1).finished == 1
    with Store("r.db") as store:
        (error,) = store.to_frame().offline_error
    assert error == run("GMPB-F8", "ftmpso", env_options=short).offline_error
    agent = FTmPSO(Box(0, 1, (2,)), 0)
    assert (pickle.loads(pickle.dumps(agent)).ask() == agent.ask()).all()
"""
    source = (ROOT / "agents/baselines/ftmpso.py").read_text("utf-8")
    assert "@kernel" in source
    (tmp_path / "mine.py").write_text(source + ending, "utf-8")
    output_of("mine.py", cwd=tmp_path)
