"""An env's state has one owner: twins are independent, and an assignment works or raises."""

import copy
import functools
import pickle
import threading

import joblib
import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.wrappers import TimeLimit
from support import BOUNDS, TWINS, Wandering, bowl, make, uniform_points

import dynopt_env
from agents import JDE, PeakTracker
from dynopt_env import DynamicEnv, FunctionProblem, OfflineError, benchmark_names, run, step_batch
from dynopt_env import landscapes as kit
from dynopt_env.suites import make_benchmark

SIZES = {"periods": 3, "period_length": 1000, "noise": 0.1}
PYRAMID = kit.Component(
    kit.Shape(lambda z: -np.abs(z).max(), "max"), kit.Controller(centre=kit.Drift(1))
)


class WithClosure(Wandering):
    def __init__(self):
        self.evaluate = lambda points: Wandering.evaluate(self, points)


OWN = {
    "function": FunctionProblem(lambda x, t: bowl(x, t), BOUNDS, optimum=0, vectorized=True),
    "class": Wandering(),
    "closure": WithClosure(),
    "python shape": kit.Landscape([PYRAMID], dimension=2, bounds=(-5, 5)),
}


@pytest.mark.parametrize("name", [*benchmark_names(), *OWN])
def test_twins_taken_mid_episode_carry_on_alike(name, tmp_path):
    env = OfflineError(
        DynamicEnv(OWN[name], **SIZES) if name in OWN else make_benchmark(name, SIZES)
    )
    env.reset(seed=3)
    points = uniform_points(env, 1203)
    step_batch(env, points)

    def rest(each):
        costs = [each.step(points[0])[1], *step_batch(each, points).costs]
        return costs, each.offline_error, each.online_error, str(each.unwrapped.optimum)

    twins = {}
    for how, twin_of in TWINS.items():
        (tmp_path / how).mkdir()
        twins[how] = twin_of(env, tmp_path / how)
    expected = rest(env)
    assert [how for how, twin in twins.items() if rest(twin) != expected] == []


@pytest.mark.parametrize("how", sorted(TWINS.keys() - {"copy"}))
def test_what_is_saved_together_stays_together(how, tmp_path):
    env = make(period_length=2)
    agent = JDE(env.action_space, 0)
    agent.itself = agent
    saved = TimeLimit(env, 9), env, env.unwrapped.landscape, agent
    outer, measured, landscape, agent = TWINS[how](saved, tmp_path)
    assert outer.env is measured and measured.unwrapped.landscape is landscape
    assert agent.itself is agent
    step_batch(measured, np.zeros((2, 5)))
    assert step_batch(measured, landscape.optimum.position).costs == -landscape.optimum.value


def first_points(agent):
    for _ in range(30):
        points = agent.ask()
        agent.tell(points, (points**2).sum(axis=1))
    return points.tolist()


def test_an_agent_with_large_arrays_works_in_joblibs_processes():
    build = functools.partial(PeakTracker, Box(-50.0, 50.0, (30,), np.float64), 1)
    with joblib.parallel_config("multiprocessing"):
        sent = joblib.Parallel(2)(joblib.delayed(first_points)(build()) for _ in range(2))
    assert sent == [first_points(build())] * 2


def test_a_pickle_of_another_release_is_refused(monkeypatch):
    saved = pickle.dumps(make())
    monkeypatch.setattr(dynopt_env, "__version__", "9.0")
    with pytest.raises(ValueError, match="same release only"):
        pickle.loads(saved)


@pytest.mark.parametrize("save", [copy.copy, pickle.dumps])
def test_an_env_that_cannot_be_copied_says_so(save):
    rig = Wandering()
    rig.lock = threading.Lock()
    with pytest.raises(TypeError, match=r"DynamicEnv cannot be copied or saved.*lock"):
        save(DynamicEnv(rig, **SIZES))


@pytest.mark.parametrize(
    "name",
    ["landscape", "problem", "period_length", "periods", "budget", "maximize", "evaluations"],
)
def test_what_an_env_is_built_from_cannot_be_assigned(name):
    env = make()
    for assign in (functools.partial(setattr, env.unwrapped), env.set_wrapper_attr):
        with pytest.raises(AttributeError, match=r"build a new env"):
            assign(name, 50)


@pytest.mark.parametrize("problem", [OWN["function"], OWN["python shape"]])
def test_nor_can_what_a_problem_is_built_from(problem):
    for name, value in [("maximize", not problem.maximize), ("low", np.zeros(2))]:
        with pytest.raises(AttributeError, match="build a new one"):
            setattr(problem, name, value)
    with pytest.raises(ValueError, match="read-only"):
        problem.high[0] = 1


def test_the_other_keywords_take_effect_at_once_and_are_checked():
    env, twin = make(period_length=4), make(period_length=4, noise=2, render_mode="rgb_array")
    env.step(np.ones(5))
    for name, value in [("noise", 2), ("out_of_bounds", "raise"), ("render_mode", "rgb_array")]:
        setattr(env.unwrapped, name, value)
        with pytest.raises(ValueError, match=name):
            setattr(env.unwrapped, name, -1)
    assert env.step(np.ones(5))[1] == twin.step(np.ones(5))[1]
    assert (env.render() == twin.render()).all()
    with pytest.raises(ValueError, match="outside"):
        env.step(np.full(5, 51.0))
    env.set_wrapper_attr("notify_changes", False)
    assert not step_batch(env, np.zeros((4, 5))).changed


def test_a_change_made_by_hand_is_measured_from_the_new_optimum():
    env = make()
    landscape = env.unwrapped.landscape
    env.step(landscape.optimum.position)
    landscape.change()
    fitness = env.step(np.zeros(5))[1]
    assert env.current_error == landscape.optimum.value - fitness == 2 * env.offline_error


def test_so_is_one_made_to_a_users_problem_or_its_optimum():
    for problem, lower in [(Wandering(), (None, -3.0)), (OWN["function"], -3.0)]:
        env = OfflineError(DynamicEnv(problem, **SIZES))
        env.reset(seed=0)
        env.step([0, 0])
        before = env.current_error
        env.unwrapped.problem.optimum = lower
        env.step([0, 0])
        assert env.current_error == before + 3


def test_a_closure_over_the_problem_follows_the_envs_copy():
    plain, closed = (run(DynamicEnv(OWN[kind], **SIZES), "jde") for kind in ("class", "closure"))
    assert plain.offline_error == closed.offline_error


def test_an_assigned_action_space_is_the_one_that_refuses_points():
    env = make(out_of_bounds="raise").unwrapped
    env.action_space = Box(-1.0, 1.0, (5,), np.float64)
    env.step(np.zeros(5))
    with pytest.raises(ValueError, match="outside the box"):
        env.step(np.full(5, 3.0))


def test_a_subclass_of_the_env_keeps_names_that_it_had_first():
    class Mine(DynamicEnv):
        metadata = {"render_modes": ["human"]}  # noqa: RUF012

        def __init__(self):
            self.render_mode = None
            super().__init__(OWN["function"], period_length=9, periods=1, render_mode="human")
            self.clock = "mine"

    env = Mine()
    env.reset(seed=0)
    assert env.step([3, 4])[1] == -25 and env.clock == "mine"
    with pytest.raises(AttributeError, match="problem cannot be assigned"):
        env.problem = "mine"


class Logged(JDE):
    __slots__ = ("count",)


class Rebuilt(JDE):
    def __reduce__(self):
        return Rebuilt, (Box(0.0, 1.0, (7,)), 0)


@pytest.mark.parametrize("how", ["deepcopy", "pickle"])
@pytest.mark.smoke
def test_what_a_user_adds_to_an_agent_is_saved_as_python_saves_it(how):
    box, log = make().action_space, []
    plain, slotted, rebuilt = JDE(box, 0), Logged(box, 0), Rebuilt(box, 0)
    plain.log, slotted.count = log, 3
    plain, slotted, rebuilt, log = TWINS[how]((plain, slotted, rebuilt, log), None)
    assert plain.log is log and slotted.count == 3 and rebuilt.ask().shape[1] == 7
