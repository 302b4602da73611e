"""Problems that are not landscapes: what works, and what is refused."""

import random
import re
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import TransformReward
from PIL import Image
from support import BOUNDS, Wandering, bowl

from dynopt_env import DynamicEnv, FunctionProblem, OfflineError, Problem, run, step_batch
from dynopt_env import landscapes as kit
from dynopt_env.reports import animate, plot_landscape

POINTS = np.linspace(-4, 4, 24).reshape(12, 2)
CULPRIT = 9


def measured(problem, period_length=4, **options):
    env = OfflineError(DynamicEnv(problem, period_length=period_length, periods=5, **options))
    env.reset(seed=1)
    return env


def account(env):
    curve = [column.tolist() for column in env.error_curve]
    counts = env.unwrapped.evaluations, env.unwrapped.clipped
    return counts, env.offline_error, env.online_error, env.online_performance, curve


def test_the_three_kinds_fit_the_protocol():
    landscape = kit.Landscape([kit.Component(kit.CONE)], dimension=2, bounds=(-5, 5))
    for problem in (landscape, FunctionProblem(bowl, BOUNDS), Wandering()):
        problem.reset(0)
        assert isinstance(problem, Problem)
    assert DynamicEnv(landscape, period_length=1, periods=1).landscape.dimension == 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_gets_clipped_points_and_its_periods(vectorized):
    calls = []

    def logged(x, period):
        calls.append((period, np.shape(x)))
        return bowl(x, period)

    env = measured(FunctionProblem(logged, BOUNDS, vectorized=vectorized), period_length=5)
    costs = step_batch(env, 2 * POINTS).costs
    inside = np.clip(2 * POINTS, -5, 5)
    assert costs.tolist() == [bowl(x, row // 5) for row, x in enumerate(inside)]
    assert env.unwrapped.clipped == (inside != 2 * POINTS).any(axis=1).sum() == 6
    each = [(row // 5, (2,)) for row in range(12)]
    assert calls == ([(0, (5, 2)), (1, (5, 2)), (2, (2, 2))] if vectorized else each)


@pytest.mark.parametrize("kind", ["plain", "vectorized", "class"])
def test_single_steps_give_what_one_batch_gives_and_evaluate_each_point_once(kind):
    calls = []
    problem = faulty(kind, lambda x, right: calls.append(x.tolist()) or right)
    env, twin = (measured(problem, 7, noise=0.5) for _ in range(2))
    points = np.vstack([POINTS, 2 * POINTS])
    calls.clear()
    costs = [-env.step(x)[1] for x in points]
    assert calls == points.clip(-5, 5).tolist()
    assert costs == step_batch(twin, points).costs.tolist()
    assert account(env) == account(twin)


def test_a_refused_point_never_reaches_the_function():
    calls = []
    problem = FunctionProblem(lambda x, period: calls.append(x) or 0.0, BOUNDS)
    env = measured(problem, 100, out_of_bounds="raise")
    env.step([0, 0])
    for bad in (6.0, np.nan):
        with pytest.raises(ValueError, match=r"outside the box|NaN"):
            step_batch(env, np.array([[0, 0], [bad, 0]]))
    assert len(calls) == 1


@pytest.mark.parametrize(
    "optimum", [0, np.float32(0), lambda period: 0.0, lambda period: ([0.01 * period] * 2, 0)]
)
def test_every_way_to_state_an_optimum(optimum):
    env = measured(FunctionProblem(bowl, BOUNDS, optimum=optimum))
    env.step([3, 4])
    assert env.offline_error == 25 and env.unwrapped.optimum.value == 0


def test_without_an_optimum_there_are_performances_and_no_errors():
    env = measured(FunctionProblem(bowl, BOUNDS), period_length=200)
    result = run(env, "jde")
    assert np.isnan([result.offline_error, result.online_error, *result.period_best_errors]).all()
    assert 0 < result.offline_performance == env.offline_performance < result.online_performance
    for name in ("offline_error", "online_error", "current_error", "error_curve"):
        with pytest.raises(ValueError, match="not known exactly"):
            getattr(env, name)


def test_envs_of_one_problem_are_independent_and_follow_their_seeds():
    class Seeded(Wandering):
        def reset(self, seed):
            random.Random(seed), np.random.RandomState(seed)  # Both take what they are given.
            super().reset(seed)

    for problem in (Seeded(), FunctionProblem(bowl, BOUNDS)):
        first, second = measured(problem), measured(problem)
        assert (step_batch(first, POINTS).costs == step_batch(second, POINTS).costs).all()
    errors = [run(measured(Seeded()), "random", seed=seed).online_error for seed in (0, 0, 1)]
    assert errors[0] == errors[1] != errors[2]


def test_a_problem_that_cannot_be_copied_serves_one_env_at_a_time():
    rig = Wandering()
    rig.lock = threading.Lock()
    first, second = measured(rig), measured(rig)
    assert (step_batch(second, POINTS).costs == step_batch(measured(Wandering()), POINTS)[0]).all()
    with pytest.raises(ValueError, match="Another env"):
        first.step([0, 0])


def test_a_landscape_with_its_own_evaluate_is_obeyed():
    class Lowered(kit.Landscape):
        def evaluate(self, points):
            return super().evaluate(points) - 7

    plain, lowered = (
        step_batch(measured(kind([kit.Component(kit.CONE)], dimension=2, bounds=(-5, 5))), POINTS)
        for kind in (kit.Landscape, Lowered)
    )
    assert lowered.costs == pytest.approx(plain.costs + 7)


def fail():
    raise KeyError("jammed")


FAULTS = {
    "raises": (fail, "KeyError"),
    "nan": (lambda: np.nan, "NaN"),
    "infinity": (lambda: -np.inf, "infinity"),
    "none": (lambda: None, "None"),
    "shape": (lambda: np.zeros(2), "shape"),
    "text": (lambda: "1.5", "'1.5'"),
    "complex": (lambda: 1j, "1j"),
    "masked": (lambda: np.ma.masked, "masked"),
    "huge": (lambda: 1e300, "1e.150"),
    "too good": (lambda: -1e-6, "beats the stated optimum"),
}


def faulty(kind, value):
    """A problem whose value at x is `value(x, what it should be)`."""
    if kind == "plain":
        return FunctionProblem(lambda x, period: value(x, bowl(x, period)), BOUNDS, optimum=0)
    if kind == "vectorized":
        return FunctionProblem(
            lambda xs, period: list(map(value, xs, bowl(xs, period))),
            BOUNDS,
            optimum=0,
            vectorized=True,
        )

    class Faulty(Wandering):
        def evaluate(self, points):
            return list(map(value, points, super().evaluate(points)))

    return Faulty()


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: TransformReward(env, float)])
@pytest.mark.parametrize("period_length", [4, 100])
@pytest.mark.parametrize("kind", ["plain", "vectorized", "class"])
@pytest.mark.parametrize("first", [[9, 9], [2, 2]], ids=["outside", "inside"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_value_names_its_point_and_voids_the_batch(fault, first, kind, period_length, wrap):
    answer, cause = FAULTS[fault]
    problem = faulty(kind, lambda x, right: answer() if (x == POINTS[CULPRIT]).all() else right)
    env, twin = (measured(problem, period_length, noise=0.5) for _ in range(2))
    for each in (env, twin):
        each.step([1, 1])
    with pytest.raises(ValueError, match=cause) as caught:
        step_batch(wrap(env), np.vstack([first, POINTS[CULPRIT - 2 :] * 0, POINTS[CULPRIT]]))
    whole_call = fault == "raises" and kind != "plain"
    assert str(POINTS[CULPRIT].tolist()) in str(caught.value) or (
        whole_call and "a batch of 7 points" in str(caught.value)
    )
    assert account(env) == account(twin)
    assert str(env.unwrapped.optimum) == str(twin.unwrapped.optimum)
    assert (step_batch(env, -POINTS).costs == step_batch(twin, -POINTS).costs).all()
    assert account(env) == account(twin)


@pytest.mark.parametrize("answer", [None, 1.0, np.zeros(11), np.zeros((12, 1)), np.zeros((1, 12))])
def test_a_batch_needs_one_value_a_row(answer):
    env = measured(FunctionProblem(lambda x, period: answer, BOUNDS, vectorized=True), 100)
    with pytest.raises(ValueError, match=r"must return shape \(12,\)"):
        step_batch(env, POINTS)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_may_change_its_input_and_reuse_its_output(vectorized):
    output = np.zeros(len(POINTS) if vectorized else 1)

    def careless(x, period):
        output[:] = bowl(x, period)
        x[:] = np.nan
        return output

    points = POINTS.copy()
    env = measured(FunctionProblem(careless, BOUNDS, vectorized=vectorized), 100)
    costs = step_batch(env, points).costs
    step_batch(env, -points / 2)
    assert (points == POINTS).all() and (costs == bowl(POINTS, 0)).all()


@pytest.mark.parametrize(
    ("value", "optimum"),
    [(-1e-13, 0), (1e6 - 1e-6, 1e6), (np.float32(0.7), 0.7), (np.float32(-1e-6), 0)],
)
def test_rounding_past_the_optimum_is_an_error_of_zero(value, optimum):
    env = measured(FunctionProblem(lambda x, period: value, BOUNDS, optimum=optimum))
    step_batch(env, POINTS)
    assert float(value) < optimum and env.offline_error == env.online_error == 0


def test_a_wrong_optimum_is_caught_in_tiny_units_too():
    problem = FunctionProblem(lambda x, period: 5e-10 / (1 + bowl(x, 0)), BOUNDS, optimum=5e-10)
    with pytest.raises(ValueError, match="beats the stated optimum"):
        measured(problem).step([1, 1])


def test_a_change_that_fails_is_named():
    with pytest.raises(ValueError, match=r"change raised KeyError.*after period 0"):
        step_batch(measured(bare_problem(change=fail)), POINTS)


def test_a_shape_that_breaks_its_promise_is_caught():
    liar = kit.Component(kit.Shape(np.linalg.norm, origin_is="max"))
    with pytest.raises(ValueError, match="beats the stated optimum"):
        measured(kit.Landscape([liar], dimension=2, bounds=(-5, 5))).step([0, 0])


def test_an_optimum_that_fails_counts_nothing_and_ends_the_episode():
    env = measured(FunctionProblem(bowl, BOUNDS, optimum=lambda period: [0, 0, np.nan][period]))
    with pytest.raises(ValueError, match=r"period 2.*NaN"):
        step_batch(env, POINTS)
    assert env.unwrapped.evaluations == 0
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


def bare_problem(**changes):
    members = {"low": [0, 0], "high": [1, 1], "maximize": False, "optimum": None}
    members |= {"reset": lambda seed: None, "change": lambda: None, "evaluate": lambda x: x[:, 0]}
    return SimpleNamespace(**{k: v for k, v in (members | changes).items() if v is not ...})


@pytest.mark.parametrize("member", vars(bare_problem()))
def test_a_missing_part_of_the_protocol_is_named(member):
    assert measured(bare_problem()).step([0.5, 0])[1] == -0.5
    with pytest.raises(ValueError, match=f"lacks {member}\\."):
        DynamicEnv(bare_problem(**{member: ...}), period_length=1, periods=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: measured(bowl), "FunctionProblem(function, bounds)"),
        (lambda: measured(Wandering), "an instance"),
        (lambda: measured(None), "is not a Problem"),
        (lambda: run(Wandering(), "jde"), "goes in DynamicEnv"),
        (lambda: measured(bare_problem(reset=lambda: None)), "reset(seed)"),
        (lambda: measured(bare_problem(high=[1, np.inf])), "largest bound"),
        (lambda: measured(bare_problem(maximize="no")), "maximize"),
        (lambda: measured(bare_problem(optimum="0")), "optimum's value"),
        (lambda: measured(bare_problem(optimum=([0], 0))), "optimum's position"),
        (lambda: FunctionProblem(lambda x: 0, BOUNDS), "(x, period)"),
        (lambda: FunctionProblem(bowl, BOUNDS, optimum=lambda: 0), "(period)"),
        (lambda: FunctionProblem(bowl, [(5, -5), (5, -5)]), "low < high"),
        (lambda: FunctionProblem(bowl, [(-5, 0, 5)] * 3), "(low, high)"),
        (lambda: FunctionProblem(bowl, ([0, 0], [1, 1, 1])), "(low, high)"),
        (lambda: FunctionProblem(bowl, (0, [1] * 1001)), "dimension"),
        *[(lambda n=n: measured(Wandering(), noise=n), "noise") for n in (-1, np.nan, "1", None)],
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        build()


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("optimum", [None, 0])
def test_a_frame_of_a_function_is_brightest_at_its_best(dimension, optimum):
    problem = FunctionProblem(
        lambda x, period: bowl(x - 2.5, 0), (-5, [5] * dimension), optimum=optimum
    )
    env = measured(problem, render_mode="rgb_array")
    red = env.render()[..., 0]
    assert red.shape == (320, 320) and env.unwrapped.evaluations == 0
    assert np.nonzero(red == red.max())[1].mean() == pytest.approx(240, abs=4)


@pytest.mark.parametrize("problem", [FunctionProblem(bowl, BOUNDS, vectorized=True), Wandering()])
def test_pictures_take_a_problem_or_its_env(problem, tmp_path):
    plot_landscape(measured(problem), tmp_path / "a.png")
    assert len(Image.open(tmp_path / "a.png").getcolors(10**6)) > 100
    animate(problem, "jde", tmp_path / "a.gif", frames=3, env_options={"period_length": 60})
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 3


def test_a_plane_of_one_huge_penalty_is_drawn(tmp_path):
    plot_landscape(FunctionProblem(lambda x, period: 1e20, BOUNDS), tmp_path / "a.png")
    assert Image.open(tmp_path / "a.png").width > 100


def test_an_env_with_render_modes_of_its_own_is_animated(tmp_path):
    class Mine(DynamicEnv):
        metadata = {"render_modes": ["human"]}  # noqa: RUF012

    env = Mine(Wandering(), period_length=60, periods=1, render_mode="human")
    animate(env, "jde", tmp_path / "a.gif", frames=2)
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 2 and env.render_mode == "human"
