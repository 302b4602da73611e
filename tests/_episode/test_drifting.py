"""Changes that a kernel makes must give exactly what the problem's own `change` gives."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import make

from dynopt_env import step_batch
from dynopt_env._episode.measures import measures_of
from dynopt_env.suites.drift import DriftingValley


def state_of(env):
    clock = env.unwrapped.episode_clock
    ledger = clock.ledger
    curves = ledger.period_offline_errors, ledger.period_best_errors, *ledger.error_curve
    return clock.evaluations, clock.clipped, clock.optimum, measures_of(ledger), curves


def twins(**options):
    """The second lets Python make every change."""
    quick, plain = (make("Drift-Cone-Jumps", 3, level_jumps=1, **options) for _ in range(2))
    plain.unwrapped.episode_clock._load_changes = lambda: 0
    return quick, plain


@settings(max_examples=30)
@given(
    length=st.sampled_from([1, 2, 7]),
    noise=st.sampled_from([0, 0.1]),
    notify=st.booleans(),
    sizes=st.lists(st.sampled_from([1, 1, 2, 7, 50, 255, 700]), min_size=4, max_size=14),
)
def test_any_batches_give_the_bits_of_the_plain_loop(length, noise, notify, sizes):
    quick, plain = twins(period_length=length, periods=900, noise=noise, notify_changes=notify)
    rng = np.random.default_rng(0)
    for number, size in enumerate(sizes):
        points = rng.uniform(-0.1, 1.1, (size, 5))
        np.testing.assert_equal(step_batch(quick, points), batch := step_batch(plain, points))
        np.testing.assert_equal(state_of(quick), state_of(plain))
        if batch.done:
            break
        quick = copy.deepcopy(quick) if number == 2 else quick


@pytest.mark.parametrize("looks", [False, True])
def test_a_change_by_hand_is_not_undone(looks):
    envs, points = twins(), np.full((9, 5), 0.5)
    for env in envs:
        problem = env.unwrapped.problem
        for number in range(70):
            step_batch(env, points)
            if number == 3:
                problem.change()
                assert not looks or env.unwrapped.optimum
    np.testing.assert_equal(*map(state_of, envs))


def test_python_makes_few_of_the_changes(monkeypatch):
    calls, change = [], DriftingValley.change
    env = make("Drift-Bowl-Walk")
    assert env.unwrapped.problem  # Reading it must not slow the env.
    monkeypatch.setattr(DriftingValley, "change", lambda self: calls.append(change(self)))
    for _ in range(1000):
        env.step(np.full(5, 0.5))
    step_batch(env, np.full((1000, 5), 0.5))
    assert 0 < len(calls) < 20


@pytest.mark.parametrize("bad", [np.nan, 2.0])
def test_a_refused_batch_counts_nothing(bad):
    quick, plain = twins(out_of_bounds="raise")
    points = np.full((9, 5), 0.5)
    for env in (quick, plain):
        step_batch(env, points)
        step_batch(env, points)
    with pytest.raises(ValueError, match=r"finite|outside"):
        step_batch(quick, np.vstack([points, [bad] * 5]))
    np.testing.assert_equal(step_batch(quick, points), step_batch(plain, points))
    np.testing.assert_equal(state_of(quick), state_of(plain))


def test_ctrl_c_after_the_kernel_leaves_the_account_whole():
    quick, plain = twins()
    points = np.full((9, 5), 0.5)
    step_batch(quick, points)
    drifting = quick.unwrapped.episode_clock._drifting
    score = drifting.score

    def interrupted(*arguments):
        drifting.score = score
        score(*arguments)
        raise KeyboardInterrupt

    drifting.score = interrupted
    with pytest.raises(KeyboardInterrupt):
        step_batch(quick, points)
    step_batch(plain, np.vstack([points, points]))
    np.testing.assert_equal(step_batch(quick, points), step_batch(plain, points))
    np.testing.assert_equal(state_of(quick), state_of(plain))
