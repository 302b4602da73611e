"""The tracker's parts, each on a landscape where that part decides the outcome."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.wrappers import RescaleAction, TransformReward

from agents import PeakTracker
from agents.peak_tracker.exploration import MOST_SCOUTS
from agents.peak_tracker.state import PEAK
from dynopt_env import DynamicEnv, run, step_batch
from dynopt_env import landscapes as kit

UNIT = Box(0.0, 1.0, (5,), np.float64)
SEEDS = range(1000, 1008)


def cones(centres, depths):
    return lambda x: (depths + 100 * np.linalg.norm(x[:, None] - centres, axis=2)).min(axis=1)


def drive(agent, cost, evaluations):
    """Returns every point, and the slot that asked for it."""
    points, slots = [], []
    while len(points) < evaluations:
        batch, state = agent.ask(), agent._state
        queue = state.queue[: state.status["queued"][0]]
        slots.extend(np.repeat(queue, state.searches["rows"][queue]))
        slots.extend([-1] * (len(points) + len(batch) - len(slots)))  # A look at the sentinel.
        points.extend(batch)
        agent.tell(batch, cost(batch))
    return np.array(points), np.array(slots)


def peaks(agent):
    return agent._state.best[agent._state.searches["kind"] == PEAK]


def mean_error(benchmark, settings, seeds=SEEDS, **options):
    results = (
        run(benchmark, PeakTracker, seed=s, env_options=settings, agent_options=options)
        for s in seeds
    )
    return np.mean([result.offline_error for result in results])


@pytest.fixture
def centres():
    return np.random.default_rng(0).uniform(0.15, 0.85, (6, 5))


class TestLocalSearch:
    def test_a_generation_is_mirrored_and_orthogonal(self, centres):
        agent = PeakTracker(UNIT, 0, without="covariance")
        points, slots = drive(agent, cones(centres[:1], 0), 200)
        generation = points[slots == agent._state.status["leader"][0]]
        pairs = agent._state.searches["pairs"][agent._state.status["leader"][0]]
        mean, generation = generation[-2 * pairs - 1], generation[-6:]
        steps = generation[::2] - mean
        assert generation[1::2] == pytest.approx(mean - steps)
        assert steps @ steps.T / (steps[0] @ steps[0]) == pytest.approx(np.eye(3), abs=1e-9)

    @pytest.mark.parametrize("centre", [[0.3] * 5, [0, 1, 0.3, 0.3, 1]])
    def test_it_converges_also_on_a_wall(self, centre):
        cost = cones(np.array([centre]), 0)
        assert cost(drive(PeakTracker(UNIT, 0), cost, 5000)[0]).min() < 1e-2

    def test_covariance_follows_a_narrow_valley(self):
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5))).Q * np.logspace(0, 2.5, 5)

        def cost(x):
            return np.linalg.norm((x - 0.4) @ turn, axis=1)

        adapted, plain = (
            cost(drive(PeakTracker(UNIT, 0, without=off), cost, 20_000)[0]).min()
            for off in ([], "covariance")
        )
        assert adapted < plain / 10

    @pytest.mark.parametrize("power", [0.4, 1, 2.4])
    def test_it_closes_in_as_fast_on_a_needle_as_on_a_dome(self, power):
        points, _ = drive(
            PeakTracker(UNIT, 0), lambda x: np.linalg.norm(x - 0.3, axis=1) ** power, 5000
        )
        assert np.linalg.norm(points - 0.3, axis=1).min() < 1e-3

    def test_a_valley_keeps_its_shape_through_a_change_if_it_is_steady(self):
        def narrowness(turns):
            agent, rng, ratios = PeakTracker(UNIT, 0, capacity=1), np.random.default_rng(0), []
            across, centre, state = np.ones(5) / 5**0.5, np.full(5, 0.4), agent._state

            def cost(x):
                return np.hypot(np.linalg.norm(x - centre, axis=1), 20 * (x - centre) @ across)

            for _ in range(16):
                drive(agent, cost, 1500)
                centre += 0.004 * rng.normal(size=5)
                agent.on_change()
                drive(agent, cost, 1)
                ratios.append(np.linalg.cond(state.matrix[state.searches["kind"] == PEAK][0]))
                if turns:
                    across = np.linalg.qr(rng.normal(size=(5, 1))).Q[:, 0]
            return np.median(ratios[8:])

        assert narrowness(turns=False) > 1.5 * narrowness(turns=True)


class TestMemory:
    def test_each_peak_is_remembered_once_through_many_changes(self, centres):
        agent, rng = PeakTracker(UNIT, 0), np.random.default_rng(1)
        for _ in range(15):
            centres = centres + 0.004 * rng.normal(size=centres.shape)
            agent.on_change()
            drive(agent, cones(centres, rng.uniform(0, 5, 6)), 4000)
        distances = np.linalg.norm(peaks(agent)[:, None] - centres, axis=2)
        assert distances.shape == (6, 6) and distances.min(axis=0).max() < 0.01

    def test_a_full_memory_keeps_the_best(self, centres):
        agent = PeakTracker(UNIT, 0, capacity=2)
        drive(agent, cones(centres, np.arange(6) * 3), 20_000)
        nearest = np.linalg.norm(peaks(agent)[:, None] - centres, axis=2).argmin(axis=1)
        assert sorted(nearest) == [0, 1]

    @pytest.mark.parametrize("shift", [0.1, 1, 8])
    def test_the_shift_and_the_severity_are_learned(self, shift):
        built = []

        def factory(space, seed):
            built.append(PeakTracker(space, seed))
            return built[0]

        run("MPB-Scenario2", factory, seed=1000, env_options={"shift": shift, "periods": 30})
        learned = built[0]._state.learned[0]
        assert 100 * learned["shift"] == pytest.approx(shift, rel=0.3)
        assert learned["severity"] == pytest.approx(7, rel=0.4)


class TestScheduling:
    def test_a_period_opens_at_the_old_best_and_turns_to_a_new_leader_first(self, centres):
        agent, depths = PeakTracker(UNIT, 0), np.arange(6.0)
        drive(agent, cones(centres, depths), 10_000)
        agent.on_change()
        cost = cones(centres + 0.005, depths[::-1])
        points, _ = drive(agent, cost, 300)
        assert points[0] == pytest.approx(centres[0], abs=1e-3)
        assert cost(points).min() < 0.5

    def test_tracking_the_others_pays(self):
        settings = {"periods": 30, "period_length": 8000}
        tracked, neglected = (
            mean_error("Syringa-MPB1-10", settings, without=off) for off in ([], "tracking")
        )
        assert tracked < neglected

    def test_no_batch_runs_past_a_change_once_the_period_is_learned(self):
        env = gym.make("dynopt/GMPB-F2-v0", period_length=997, periods=12)
        env.reset(seed=0)
        agent, overruns = PeakTracker(env.action_space, 0), []
        while not (batch := step_batch(env, points := agent.ask())).done:
            agent.tell(points, batch.costs)
            if batch.changed:
                agent.on_change()
                overruns.append(env.unwrapped.evaluations % 997)
        assert overruns[1:] == [0] * 10

    def test_a_change_that_never_comes_is_not_waited_for(self, centres):
        agent, cost = PeakTracker(UNIT, 0), cones(centres, 0)
        drive(agent, cost, 500)
        agent.on_change()
        points, _ = drive(agent, cost, 5000)
        assert len(np.unique(points, axis=0)) > len(points) - 30


class TestExploration:
    def test_an_explorer_that_enters_a_known_basin_is_dropped(self, centres):
        agent, cost = PeakTracker(UNIT, 0, without="probes"), cones(centres[:1], 0)
        drive(agent, cost, 3000)
        for _ in range(1000):
            drive(agent, cost, 1)
            assert len(peaks(agent)) == 1
        assert agent._state.learned["scouting"] >= MOST_SCOUTS  # Each drop raises it.

    def test_scouts_find_a_narrow_peak_beside_a_wide_one(self):
        def cost(x):
            return np.minimum(
                np.linalg.norm(x - 0.25, axis=1), 7 * np.linalg.norm(x - 0.7, axis=1) - 0.1
            )

        def successes(without):
            runs = (
                drive(PeakTracker(UNIT, s, without=without), cost, 12_000)[0] for s in range(16)
            )
            return sum(cost(points).min() < 0 for points in runs)

        assert successes([]) > successes("scouts") + 3

    def test_probes_escape_local_optima(self):
        settings = {"periods": 4, "components": 1}
        probed, stuck = (
            mean_error("Syringa-DCBG-Rastrigin-T2", settings, SEEDS[:4], without=off)
            for off in ([], "probes")
        )
        assert probed < stuck

    def test_a_plain_is_survived(self):
        points, _ = drive(PeakTracker(UNIT, 0), lambda x: np.zeros(len(x)), 5000)
        assert points.std(axis=0).min() > 0.2


def noisy(cost, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: cost(x) + deviation * rng.normal(size=len(x))


def changes_noticed(agent):
    return agent._state.learned["changes"][0]


def drive_silently(agent, centres, deviation, times):
    """The cones change at each of `times`. Returns the clock when the agent noticed a change."""
    rng, clock, noticed = np.random.default_rng(1), 0, []
    moves = np.cumsum(0.005 * rng.normal(size=(len(times), *centres.shape)), axis=0)
    while clock < times[-1]:
        points = agent.ask()
        noticed += [clock] * (changes_noticed(agent) - len(noticed))
        periods = np.searchsorted(times[:-1], clock + np.arange(len(points)), side="right")
        costs = [
            cones(centres + moves[p], 5 * (p % 2))(x[None])[0]
            for p, x in zip(periods, points, strict=True)
        ]
        agent.tell(points, costs + deviation * rng.normal(size=len(points)))
        clock += len(points)
    return np.array(noticed)


class TestWatch:
    @pytest.mark.parametrize("deviation", [0, 1e-4, 2.0])
    @pytest.mark.parametrize("announced", [False, True])
    def test_noise_is_measured_and_raises_no_alarm(self, centres, deviation, announced):
        agent = PeakTracker(UNIT, 0)
        if announced:
            agent.on_change()
        drive(agent, noisy(cones(centres, 0), deviation), 20_000)
        assert agent._state.sentinel["noise"][0] == pytest.approx(deviation, rel=0.35)
        assert changes_noticed(agent) == announced

    @pytest.mark.parametrize("deviation", [0, 0.3])
    def test_each_irregular_change_is_noticed_once_and_soon(self, centres, deviation):
        times = np.cumsum([900, 1310, 540, 1777, 1021, 688, 1000])
        delays = drive_silently(PeakTracker(UNIT, 0), centres, deviation, times) - times[:-1]
        assert delays.min() > 0 and np.median(delays) < 30 and delays.max() < 200

    @pytest.mark.parametrize("deviation", [0, 0.3])
    def test_regular_changes_come_to_be_noticed_at_once(self, centres, deviation):
        times = 811 * np.arange(1, 11)
        delays = drive_silently(PeakTracker(UNIT, 0), centres, deviation, times) - times[:-1]
        assert delays[3:].max() <= (4 if deviation else 2)

    @pytest.mark.parametrize("deviation", [0, 0.3])
    def test_it_stops_waiting_when_regular_changes_stop(self, centres, deviation):
        agent, times = PeakTracker(UNIT, 0), np.array([*(300 * np.arange(1, 9)), 9000])
        noticed = drive_silently(agent, centres, deviation, times)
        assert noticed.max() < 3500
        points, _ = drive(agent, lambda x: np.zeros(len(x)), 2000)
        assert len(np.unique(points, axis=0)) > 0.9 * len(points)

    def test_a_notice_ends_the_watch(self, centres):
        agent, cost = PeakTracker(UNIT, 0), cones(centres, 0)
        looks = (drive(agent, cost, 3000)[1] == -1).sum()
        agent.on_change()
        drive(agent, cost, 1)
        drive(agent, lambda x: cost(x) + 50, 2000)
        assert looks > 50 and changes_noticed(agent) == 1

    def test_last_bits_that_depend_on_the_batch_are_neither_noise_nor_change(self, centres):
        agent, cost = PeakTracker(UNIT, 0), cones(centres, 10)
        drive(agent, lambda x: cost(x) * (1 + 2e-16 * (len(x) % 3)), 10_000)
        assert changes_noticed(agent) == 0 and agent._state.sentinel["noise"][0] == 0

    @pytest.mark.parametrize("announced", [False, True])
    def test_it_still_searches_when_every_batch_meets_a_change(self, announced):
        agent, centre = PeakTracker(UNIT, 0), np.full(5, 0.2)
        for _ in range(600):
            centre += 1e-5
            drive(agent, cones(centre[None], 0), 1)
            if announced:
                agent.on_change()
        assert np.linalg.norm(agent.best - centre) < 0.02

    @pytest.mark.parametrize(("noise", "most"), [(0, 1.5), (0.1, 2), (1, 4)])
    def test_silence_and_noise_cost_little(self, noise, most):
        settings = {"periods": 20, "period_length": 2000}
        hard = settings | {"notify_changes": False, "noise": noise}
        assert mean_error("GMPB-F1", hard) < most * mean_error("GMPB-F1", settings)


class TestStartAndBest:
    def test_x0_is_asked_first_and_leads_to_a_needle_that_scouts_miss(self):
        box, needle = Box(-3.0, 7.0, (5,), np.float64), np.array([0.1, 6.3, -2.7, 4.9, 5.3])

        def cost(x):
            return np.minimum(
                np.linalg.norm(x, axis=1), 15 * np.linalg.norm(x - needle, axis=1) - 1
            )

        guided, plain = (
            drive(PeakTracker(box, 0, x0=x0), cost, 2000)[0] for x0 in (needle + 0.1, None)
        )
        assert guided[0].tolist() == (needle + 0.1).tolist()
        assert cost(guided).min() < -0.9 and cost(plain).min() >= 0

    def test_best_is_the_lowest_point_told_since_the_last_change(self, centres):
        agent = PeakTracker(UNIT, 0, x0=[0.1] * 5)
        agent.best[:] = 0
        assert agent.best.tolist() == [0.1] * 5
        for cost in cones(centres, 0), cones(centres + 0.01, 7):
            told = np.empty((0, 5))
            for _ in range(40):
                told = np.vstack([told, drive(agent, cost, 1)[0]])
                assert cost(agent.best[None]) == cost(told).min()
            agent.on_change()

    def test_under_noise_best_is_better_than_the_luckiest_point(self):
        def cost(x):
            return 100 * ((x - 0.3) ** 2).sum(axis=1)

        def errors(seed):
            agent, readings = PeakTracker(UNIT, seed), []
            read = noisy(cost, 1, seed)
            points, _ = drive(agent, lambda x: readings.extend(y := read(x)) or y, 4000)
            return cost(np.array([agent.best, points[np.argmin(readings)]]))

        ours, luckiest = np.mean([errors(seed) for seed in range(12)], axis=0)
        assert ours < 0.75 * luckiest


def disguised(scale, lift, low, high):
    env = gym.make("dynopt/GMPB-F1-v0", periods=10, period_length=1000)
    box = np.broadcast_to(np.float64(low), 5), np.broadcast_to(np.float64(high), 5)
    return TransformReward(RescaleAction(env, *box), lambda reward: scale * reward + lift)


@pytest.mark.parametrize(
    "disguise",
    [
        (1e-9, 0, -50, 50),
        (1e6, 1e9, -50, 50),
        (1, 0, 1e3, 1e3 + 1e-3),
        (1, -1e3, 0, [1, 9, 1e6, 3, 0.1]),
    ],
)
def test_rescaling_or_shifting_the_box_or_the_costs_changes_nothing(disguise):
    for seed in SEEDS[:2]:
        plain = run(disguised(1, 0, -50, 50), PeakTracker, seed=seed).offline_error
        assert run(disguised(*disguise), PeakTracker, seed=seed).offline_error == pytest.approx(
            plain, rel=0.01
        )


def test_it_beats_jde_on_a_landscape_unlike_any_benchmark():
    controller = kit.Controller(
        rotation=kit.PlaneAngles(),
        centre=kit.Drift(2e-5),
        stretch=kit.Parameter(1e3, 3e4, columns=4),
        offset=kit.Parameter(0, 1, kit.LargeStep()),
    )
    parts = [kit.Component(shape, controller) for shape in (kit.SPHERE, kit.ACKLEY, kit.GRIEWANK)]
    landscape = kit.Landscape(parts, dimension=4, bounds=(0, 1e-3), combine="min")
    env = DynamicEnv(landscape, period_length=4000, periods=20)
    ours, jde = (
        sum(run(env, agent, seed=s).offline_error for s in SEEDS) for agent in (PeakTracker, "jde")
    )
    assert ours < jde


@pytest.mark.parametrize(
    "options",
    [{"capacity": 0}, {"capacity": 10**9}, {"without": "memory"}, {"x0": [0.5]}, {"x0": [2] * 5}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        PeakTracker(UNIT, 0, **options)
