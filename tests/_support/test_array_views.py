"""Arrays that share memory share it in a copy too."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices
from support import Wandering, sweep_of

from dynopt_env import DynamicEnv, run
from dynopt_env._support.copying import Snapshot, independent_copy
from dynopt_env.experiments import Store, sweep
from dynopt_env.landscapes import CONE, Component, Landscape

COPIES = [lambda thing: Snapshot(thing).restored(), lambda thing: independent_copy(thing, {})]


@pytest.mark.parametrize("copied", COPIES)
@given(
    axes=st.permutations(range(3)),
    places=st.lists(basic_indices((3, 3, 3)), min_size=2, max_size=3),
    dtype=st.sampled_from(["f8", "i2", "c16"]),
    with_owner=st.booleans(),
)
def test_a_write_reaches_the_same_entries_in_a_copy_of_a_copy(
    copied, axes, places, dtype, with_owner
):
    owner = np.arange(27).reshape(3, 3, 3).transpose(axes).astype(dtype)
    arrays = [owner[place] for place in places] + [owner] * with_owner
    arrays = [each for each in arrays if isinstance(each, np.ndarray)]
    twins = copied(copied(arrays))
    assert not any(np.shares_memory(twin, owner) for twin in twins)
    for number, (array, twin) in enumerate(zip(arrays, twins, strict=True)):
        array += number + 1
        twin += number + 1
    assert [each.tolist() for each in twins] == [each.tolist() for each in arrays]


@pytest.mark.parametrize("copied", COPIES)
def test_a_row_and_a_mask_stay_views(copied):
    table, masked = np.zeros(3, [("x", "f8")]), np.ma.array([1.0, 2, 3], mask=[0, 1, 0])
    its_table, row, its_masked, tail = copied(copied([table, table[1], masked, masked[1:]]))
    row["x"], tail[1] = 5, 7
    assert its_table["x"].tolist() == [0, 5, 0] and not table["x"].any()
    assert its_masked.tolist() == [1, None, 7] and masked.tolist() == [1, None, 3]


def test_a_lone_view_travels_without_its_owner():
    assert len(pickle.dumps(Snapshot(np.zeros(10**6)[:5]))) < 1000


class Viewing(Wandering):
    def __init__(self):
        self.state = np.zeros(3)
        self.centre = self.state[:2]

    def reset(self, seed):
        self.state[:] = 1
        self.optimum = 0.0

    def change(self):
        self.state += 1


def test_a_problem_keeps_its_views_in_an_env_in_a_pickle_and_from_run_to_run():
    env = DynamicEnv(Viewing(), period_length=10, periods=3)
    for each in (env, env, env, pickle.loads(pickle.dumps(env))):
        run(each, "random")
        assert each.problem.centre.tolist() == [3, 3]


def test_what_a_reset_forgets_is_undone_through_its_views():
    problem = Viewing()
    problem.reset, problem.optimum = lambda seed: None, 0.0
    env = DynamicEnv(problem, period_length=10, periods=3)
    problem = env.problem
    for start in (0, 0, 5, 5):
        if start > problem.state[0]:
            problem.state[:] = start
        run(env, "random")
        assert problem.centre.tolist() == [start + 2] * 2


class Drifting:
    def __init__(self):
        self.state = np.zeros(3)
        self.centre = self.state[:2]

    def __call__(self, group):
        self.state += 1
        group.centre[:] = self.centre


def test_a_controller_keeps_its_views():
    landscape = Landscape([Component(CONE, Drifting())], dimension=2, bounds=(-9, 9))
    landscape.reset(0)
    landscape.change()
    assert landscape.optimum.position.tolist() == [2, 2]


def test_an_option_keeps_its_views_in_run_and_in_a_sweep(folder):
    class Model:
        def __init__(self):
            self.weights = np.zeros(10)
            self.layer = self.weights[:5]

        def __call__(self):
            self.weights += 1
            return self.layer.copy()

    class Modelled:
        def __init__(self, space, seed, model):
            self.ask, self.tell = model, lambda points, costs: None

    plan = sweep_of({"name": Modelled, "options": {"model": Model()}}, runs=1)
    options = {"env_options": plan["environment"]}
    expected = run("MPB-Scenario2", lambda space, seed: Modelled(space, seed, Model()), **options)
    given = run("MPB-Scenario2", Modelled, agent_options={"model": Model()}, **options)
    sweep(plan, "r.db", jobs=1)
    with Store("r.db") as store:
        assert next(store.runs()).online_error == given.online_error == expected.online_error
