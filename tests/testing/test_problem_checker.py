import copy
import math
import re
import threading

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

from dynopt_env import DynamicEnv, FunctionProblem, check_problem, step_batch, testing


class Cones:
    """Sound. Each subclass breaks one invariant, from the period `onset` on."""

    low, high, maximize = [-5, 0, 10], [5, 1, 30], True

    def __init__(self, onset=0):
        self.onset = onset

    @property
    def is_faulty(self):
        return self.period >= self.onset

    @property
    def optimum(self):
        return self.top(self.heights.argmax())

    def top(self, peak):
        return self.low + self.centres[peak] * np.subtract(self.high, self.low), self.heights[peak]

    def reset(self, seed):
        self.rng, self.period, self.calls = np.random.default_rng(seed), 0, 0
        self.centres = self.rng.uniform(0.1, 0.9, (4, 3))
        self.heights = self.rng.permutation([50.0, 47.0, 40.0, 30.0])

    def change(self):
        self.period += 1
        self.centres = np.clip(self.centres + self.steps(), 0.1, 0.9)

    def steps(self):
        return self.rng.normal(0, 0.01, (4, 3))

    def evaluate(self, points):
        unit = (points - self.low) / np.subtract(self.high, self.low)
        distances = np.linalg.norm(unit[:, None] - self.centres, axis=2)
        values = (self.heights - 100 * distances).max(axis=1)
        return self.spoil(points, values) if self.is_faulty else values

    def spoil(self, points, values):
        return values


class Unseeded(Cones):
    def steps(self):
        return np.random.default_rng().normal(0, 0.01, (4, 3)) if self.is_faulty else 0


class GloballySeeded(Cones):
    def reset(self, seed):
        super().reset(seed)
        np.random.seed(seed)  # noqa: NPY002

    def steps(self):
        return np.random.normal(0, 0.01, (4, 3)) if self.is_faulty else 0  # noqa: NPY002


class Forgetful(Cones):
    changes = 0  # `reset` leaves it.

    def steps(self):
        self.changes += 1
        return 0.01 * math.sin(self.changes) * self.is_faulty


class Noisy(Cones):
    def spoil(self, points, values):
        return values - 1e-3 * np.random.default_rng().random(len(values))


class OnItsOwnClock(Cones):
    def spoil(self, points, values):
        self.calls += len(points)
        if self.calls >= 100:
            self.calls, self.centres = 0, np.clip(self.centres + 0.01, 0.1, 0.9)
        return values


class SharingItsGenerator(Cones):
    def evaluate(self, points):
        if self.period >= self.onset - 1:
            self.rng.random(len(points))
        return super().evaluate(points)


class Centred(Cones):
    def spoil(self, points, values):
        return values - 1e-3 * np.abs(points - points.mean(axis=0)).sum(axis=1)


class Standardised(Cones):
    def spoil(self, points, values):
        return values if len(points) > 1 else [math.nan]


class OneAtATime(Cones):
    def spoil(self, points, values):
        return values.max()


class Chunked(Cones):
    def spoil(self, points, values):
        return np.where(np.arange(len(values)) < 32, values, -100)


class HoleInAWall(Cones):
    def spoil(self, points, values):
        return np.where(points[:, 1] == 1, math.nan, values)


class HoleInACorner(Cones):
    def spoil(self, points, values):
        return np.where((points == [5, 0, 30]).all(axis=1), -math.inf, values)


class RaisingOnAWall(Cones):
    def spoil(self, points, values):
        return values + 0 * sum(math.log(y) for y in points[:, 1])


class SecondBest(Cones):
    @property
    def optimum(self):
        return self.top(np.argsort(-self.heights)[int(self.is_faulty)])


class Unreached(Cones):
    @property
    def optimum(self):
        position, value = super().optimum
        return position, value + 0.01 * self.is_faulty


class Aside(Cones):
    @property
    def optimum(self):
        position, value = super().optimum
        position[0] += 1e-4 * self.is_faulty
        return position, value - 1e-3 * self.is_faulty  # Its true value there.


class Outside(Cones):
    @property
    def optimum(self):
        position, value = super().optimum
        return position + 20 * self.is_faulty, value


class ValueTooLow(Cones):
    @property
    def optimum(self):
        return 50 - self.is_faulty


class LosingItsGenerator(Cones):
    def __deepcopy__(self, memo):
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self)))
        if getattr(self, "period", -2) >= self.onset - 1:
            twin.rng = np.random.default_rng(5)
        return twin


class SharingItsCentres(Cones):
    def __deepcopy__(self, memo):
        return copy.copy(self)

    def change(self):
        if self.is_faulty:
            self.centres[:] = np.clip(self.centres + self.steps(), 0.1, 0.9)
        self.period += 1


FAULTS = {
    (testing.check_seed, "a seed decides"): [Unseeded, GloballySeeded, Forgetful],
    (testing.check_evaluating, "evaluating"): [Noisy, OnItsOwnClock, SharingItsGenerator],
    (testing.check_batches, "its batch"): [Centred, Standardised, OneAtATime, Chunked],
    (testing.check_finite, "finite"): [HoleInAWall, HoleInACorner, RaisingOnAWall],
    (testing.check_optimum, "optimum"): [SecondBest, Unreached, Aside, Outside, ValueTooLow],
    (testing.check_copy, "a copy"): [LosingItsGenerator, SharingItsCentres],
}
CASES = [(check, words, kind) for (check, words), kinds in FAULTS.items() for kind in kinds]
each_fault = pytest.mark.parametrize(
    ("check", "words", "kind"), CASES, ids=[kind.__name__ for _, _, kind in CASES]
)


@each_fault
@pytest.mark.parametrize("onset", [1, 14])
def test_each_fault_is_named_with_its_seed_period_and_point(check, words, kind, onset):
    with pytest.raises(ValueError, match=f"^Broken invariant: [^.]*{words}") as caught:
        check_problem(kind(onset), seed=7, periods=20, evaluations=19_000)
    period = int(re.search(r"seed=7, in period (\d+), .*\[-?\d.*, .*\]", str(caught.value))[1])
    assert period == onset or (kind is SecondBest and period > onset)  # A search may take longer.
    check_problem(kind(onset + 2), periods=onset, evaluations=1000)


@each_fault
def test_each_invariant_has_a_function(check, words, kind):
    with pytest.raises(ValueError, match=f"^Broken invariant: [^.]*{words}"):
        check(kind(), periods=6)


@pytest.mark.parametrize("check", [check for check, _ in FAULTS])
def test_the_functions_pass_a_sound_problem_and_leave_other_faults_alone(check):
    check(Cones())
    check(Cones(), [0, 0.5, 20], seed=3, periods=1)
    check(Unseeded() if check is testing.check_finite else Unreached(9), periods=9)


def in_a_ball(points, radius=3):
    return np.maximum(0, 1 - np.linalg.norm(points, axis=1) / radius)


class StaleCache(Cones):
    def reset(self, seed):
        super().reset(seed)
        self.known = {}

    def spoil(self, points, values):
        return [self.known.setdefault(x.tobytes(), y) for x, y in zip(points, values, strict=True)]


class Transposing(Cones):
    def evaluate(self, points):
        return super().evaluate(points.T if len(points) == 3 else points)


class BehindAPenalty(Centred):
    def spoil(self, points, values):
        return np.where(points[:, 0] < -1, super().spoil(points, values), -1e20)

    optimum = None


class MostlyFlat(Cones):
    low, high, optimum = [-5] * 10, [5] * 10, (np.zeros(10), 1)

    def change(self):
        self.radius = np.random.default_rng().uniform(1, 2)

    def evaluate(self, points):
        return in_a_ball(points, getattr(self, "radius", 1))


class SmallSeedsOnly(Cones):
    def reset(self, seed):
        super().reset(np.random.RandomState(1000 * seed).randint(99))


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (StaleCache, "evaluating changes nothing"),
        (Transposing, "its batch"),
        (BehindAPenalty, "its batch"),
        (MostlyFlat, "a seed decides"),
        (SmallSeedsOnly, r"reset\(\d{7,}\) raised"),
    ],
)
def test_faults_that_hide_well(kind, words):
    with pytest.raises(ValueError, match=words):
        check_problem(kind(), periods=3, evaluations=20_000)


def test_a_fault_in_the_last_of_many_periods_and_one_of_another_seed():
    with pytest.raises(ValueError, match="period 1999,"):
        check_problem(DynamicEnv(Unreached(1999), period_length=1, periods=2000))

    class Unlucky(Unreached):
        def reset(self, seed):
            super().reset(seed)
            self.onset = 1 if seed == 2 else math.inf

    with pytest.raises(ValueError, match="seed=2, in period 1,"):
        check_problem(Unlucky(), periods=3, evaluations=20_000)


@pytest.mark.parametrize("evaluations", [60, 61, 250, 999, 5000, 20_000])
def test_the_budget_is_kept(evaluations):
    counted = []

    def bowl(points, period):
        counted.append(len(points))
        return (points**2).sum(axis=1)

    problem = FunctionProblem(bowl, ([-1] * 3, 1), optimum=(np.zeros(3), 0), vectorized=True)
    check_problem(problem, evaluations=evaluations)
    assert 0.7 * evaluations < sum(counted) <= evaluations


def test_the_original_and_the_global_generators_are_left_alone():
    env = gym.make("dynopt/GMPB-F2-v0", period_length=10, periods=3)
    twin = copy.deepcopy(env)
    for each in (env, twin):
        each.reset(seed=4)
        step_batch(each, np.zeros((15, 5)))
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    check_problem(env, evaluations=1000)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    points = np.ones((15, 5))
    assert step_batch(env, points).costs.tolist() == step_batch(twin, points).costs.tolist()
    check_problem(problem := Cones(), evaluations=100)
    assert vars(problem) == {"onset": 0}


def test_a_problem_that_cannot_be_copied_is_checked_itself_and_its_env_knows():
    problem = Cones()
    problem.lock = threading.Lock()
    env = DynamicEnv(problem, period_length=5, periods=3)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="cannot be copied"):
        check_problem(env, evaluations=500)
    with pytest.raises(ValueError, match="call reset"):
        env.step(np.array([0, 0.5, 20]))


def test_a_problem_that_cannot_be_copied_once_it_is_reset_is_no_fault():
    class Locking(Cones):
        def reset(self, seed):
            super().reset(seed)
            self.lock = threading.Lock()

    with pytest.warns(UserWarning, match="copies are not checked"):
        check_problem(Locking(), evaluations=500)


@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda x, t: (x.astype(np.float32) ** 2).sum(axis=1) + np.float32(0.1), ([0, 0], 0.1)),
        (lambda x, t: ((x @ np.array([[0.6, 0.8], [-0.8, 0.6]])) ** 2).sum(axis=1), ([0, 0], 0)),
        (lambda x, t: (x**2).sum(axis=1) + 5 / (4 * math.pi), ([0, 0], 0.397887)),
        (lambda x, t: np.float32(1000.1 + 0.01 * np.abs(x).sum(axis=1)), ([0, 0], 1000.1)),
        (lambda x, t: 1000 * np.abs(x).sum(axis=1) + 1e-7, ([0, 0], 0)),
        (lambda x, t: np.float32(1e9 + 1e8 * x[:, 0] + 64 * (len(x) > 1)), None),
        (lambda x, t: 1e-20 * (x**2).sum(axis=1), 0),
        (lambda x, t: 1e12 + (x**2).sum(axis=1), ([0, 0], 1e12)),
        (lambda x, t: np.zeros(len(x)), ([1, 1], 0)),
        (lambda x, t: x[:, 0] * t, None),
    ],
)
def test_rounding_and_odd_scales_are_no_faults(function, optimum):
    problem = FunctionProblem(function, ([-1, -1], 1), optimum=optimum, vectorized=True)
    check_problem(problem, evaluations=3000)


@pytest.mark.parametrize(("scale", "level"), [(1e-20, 0), (1, 1e9), (1e20, 0)])
def test_a_wrong_optimum_is_found_at_any_scale(scale, level):
    def bowl(points, period):
        return level + scale * (points**2).sum(axis=1)

    for optimum in (level + 0.01 * scale, ([0, 0], level - 0.01 * scale)):
        with pytest.raises(ValueError, match="stated optimum"):
            check_problem(FunctionProblem(bowl, ([-1, -1], 1), optimum=optimum, vectorized=True))


def test_a_failure_on_a_batch_of_an_inner_problem_is_traced_to_one_point():
    inner = FunctionProblem(lambda x, t: 1 / 0, (0, 1), vectorized=True)

    class Averaging(Cones):
        def evaluate(self, points):
            return inner.evaluate([[0.2], [0.4]])

    with pytest.raises(ValueError, match=r"finite.*at the point \[.*,.*,.*ZeroDivisionError"):
        check_problem(Averaging())


def test_a_problem_that_ends_says_how_to_check_it():
    hours = np.linspace(0, 1, 24)
    problem = FunctionProblem(lambda x, hour: abs(x[0] - hours[hour]), (0, 1))
    with pytest.raises(ValueError, match="periods=24") as caught:
        check_problem(problem)
    assert isinstance(caught.value.__cause__, IndexError)
    check_problem(problem, periods=24, evaluations=2000)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (Cones, {}, "an instance"),
        (lambda x, t: 0, {}, "FunctionProblem"),
        (None, {}, "lacks"),
        ("GMPB-F99", {}, "Did you mean"),
        (Cones(), {"evaluations": 5}, "evaluations"),
        (Cones(), {"periods": 0}, "periods"),
        (Cones(), {"seed": -1}, "seed"),
        (Cones(), {"tolerance": math.nan}, "tolerance"),
    ],
)
def test_bad_input(problem, options, words):
    with pytest.raises(ValueError, match=words):
        check_problem(problem, **options)


@given(st.data())
def test_points_and_batches_lie_in_the_box_however_it_is_given(data):
    env = DynamicEnv(Cones(), period_length=1, periods=1)
    space = data.draw(st.sampled_from([env, env.action_space, Cones(), (Cones.low, Cones.high)]))
    assert data.draw(testing.points(space)) in env.action_space
    batch = data.draw(testing.batches(space, min_size=2, max_size=4))
    assert 2 <= len(batch) <= 4 and all(point in env.action_space for point in batch)


def test_points_reach_the_walls_and_shrink():
    batch = find(testing.batches(Cones()), lambda batch: (batch[:, 2] == 30).any())
    assert batch.tolist() == [[0, 0, 30]]


@given(testing.benchmarks("gmpb-*", "FreePeaks"))
def test_benchmarks_follow_the_patterns(name):
    assert re.fullmatch(r"GMPB-F\d+|FreePeaks", name)


@pytest.mark.parametrize(
    ("members", "advice"),
    [
        ({"evaluate": lambda self, points: points.mean(axis=0)}, "Check the `axis`"),
        ({"optimum": lambda self: 0.0}, "@property"),
        ({"optimum": (0.0, [1, 1])}, r"\(position, value\)"),
        ({"change": lambda self: self.typo}, r"AttributeError\(.*\)\.$"),
    ],
)
def test_a_beginners_mistake_gets_the_right_advice(members, advice):
    sound = {"low": [-5, -5], "high": [5, 5], "maximize": False, "optimum": None}
    sound |= {"reset": lambda self, seed: None, "change": lambda self: None}
    sound |= {"evaluate": lambda self, points: points.sum(axis=1)}
    with pytest.raises(ValueError, match=advice):
        check_problem(type("Mine", (), sound | members)(), evaluations=200)


@pytest.mark.parametrize(
    ("dimension", "least", "most"), [(5, 200, 1000), (20, 50, 50), (200, 1, 20), (1000, 1, 1)]
)
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_batches_of_any_size_and_precision_are_in_their_space(dimension, least, most, dtype):
    space = gym.spaces.Box(dtype(-0.1), dtype(50.3), (dimension,), dtype)

    @settings(max_examples=10)
    @given(testing.batches(space, min_size=least, max_size=most), testing.points(space))
    def inside(batch, point):
        assert least <= len(batch) <= most and point in space and all(x in space for x in batch)

    inside()


def test_a_large_batch_reaches_the_walls_and_shrinks():
    large = testing.batches((np.full(100, -1), 2), min_size=10)
    assert find(large, lambda _: True).tolist() == [[0] * 100] * 10
    assert (find(large, lambda batch: (batch == 2).any()) == 2).any()
