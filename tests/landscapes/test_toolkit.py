import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from oracles import FORMULAE
from scipy import stats

from dynopt_env import DynamicEnv, OfflineError, step_batch
from dynopt_env import landscapes as kit
from dynopt_env.landscapes.landscape import shape_value
from dynopt_env.landscapes.reflection import reflect
from dynopt_env.landscapes.rotations import all_planes, identities, rotate


def env_of(*components, period_length=5, **options):
    landscape = kit.Landscape(components, dimension=2, bounds=(-5, 5), **options)
    return DynamicEnv(landscape, period_length=period_length, periods=3)


CUBE = {"dimension": 3, "bounds": (0, 1)}


@pytest.mark.parametrize("shape", FORMULAE, ids=lambda shape: str(shape.code))
@pytest.mark.parametrize("dimension", [1, 5, 30])
def test_each_shape_matches_numpy(shape, dimension):
    rng = np.random.default_rng(0)
    for size in (0, 1e-6, 0.01, 1, 1e9):
        z = np.clip(rng.standard_normal(dimension) * size, -shape.domain, shape.domain)
        assert shape_value(shape, z) == pytest.approx(FORMULAE[shape](z), rel=1e-11, abs=1e-10)


@pytest.mark.parametrize(
    ("rule", "size"),
    [
        (kit.SmallStep(), stats.uniform(0, 0.04 * 20)),
        (kit.LargeStep(), stats.uniform(0.04 * 20, 0.06 * 20)),
        (kit.Gaussian(), stats.halfnorm()),
        (kit.Uniform(), stats.uniform(0, 10)),
    ],
)
def test_each_rule_has_its_distribution(rule, size):
    steps = rule(np.full(20_000, 20.0), kit.Change(10, 30, 1, np.random.default_rng(0))) - 20
    assert stats.kstest(np.abs(steps), size.cdf).pvalue > 0.001
    assert np.mean(steps > 0) == pytest.approx(0.5, abs=0.015)


@given(st.floats(-200, 200))
def test_reflection_is_a_ball_bouncing_between_walls(value):
    position, direction = value, 1
    while not 2 <= position <= 9:
        position, direction = (4 if position < 2 else 18) - position, -direction
    folded, reversed_ = reflect(np.array([value]), 2, 9)
    assert folded[0] == pytest.approx(position)
    assert reversed_[0] == direction or position in (2, 9)


def test_plane_rotations_multiply_in_the_papers_order():
    planes, angles = all_planes(4), np.arange(1.0, 7)
    assert (planes + 1).tolist() == [[1, 2], [2, 3], [3, 4], [1, 3], [2, 4], [1, 4]]
    product = np.eye(4)
    for (i, j), angle in zip(planes, angles, strict=True):
        turn = np.eye(4)
        turn[[i, j, i, j], [i, j, j, i]] = (
            np.cos(angle),
            np.cos(angle),
            -np.sin(angle),
            np.sin(angle),
        )
        product = product @ turn
    assert rotate(identities(1, 4), planes, angles)[0] == pytest.approx(product)


def test_a_rule_of_ones_own_sees_its_range_and_period():
    rising = kit.Parameter(
        0, 10, lambda values, change: values + change.period * change.span / 4, start=4
    )
    env = env_of(kit.Component(kit.SPHERE, kit.Controller(offset=rising)), combine="min")
    env.reset(seed=0)
    values = []
    for _ in range(3):
        values.append(env.optimum.value)
        step_batch(env, np.zeros((5, 2)))
    assert values == [4, 6.5, 8.5]


def test_a_point_that_nothing_covers_is_refused():
    env = env_of(kit.Component(kit.CONE, kit.Controller(centre=-1), region=(-5, [0, 5])))
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"No component covers the point \[1.0, 0.0\]"):
        step_batch(env, [[-1, 0]] * 7 + [[1, 0]])
    assert env.evaluations == 0 and env.step([-1, -1])[1] == 1


@pytest.mark.parametrize(
    ("component", "options"),
    [
        (kit.Component(kit.PEAK), {"combine": "sum", "maximize": True}),
        (kit.Component(kit.Shape(np.sum)), {}),
        (kit.Component(kit.SPHERE), {}),
        (kit.Component(kit.PEAK), {"combine": "blend", "maximize": True}),
        (kit.Component(kit.CONE), {"maximize": False}),
        (kit.Component(kit.CONE, kit.Controller(centre=6)), {}),
        (kit.Component(kit.CONE, kit.Controller(centre=1), region=(-5, 0)), {}),
    ],
)
def test_offline_error_does_not_guess_an_optimum(component, options):
    env = env_of(component, **options)
    env.reset(seed=0)
    assert env.optimum is None and np.isfinite(env.step([-1, -1])[1])
    measured = OfflineError(env)
    measured.reset(seed=0)
    assert measured.step([-1, -1])[0][0] == measured.online_performance
    with pytest.raises(ValueError, match="not known exactly"):
        _ = measured.offline_error


def test_an_optimum_lost_mid_episode_is_reported():
    leaving = kit.Controller(centre=lambda group: np.full((1, 2), 6.0 * group.period))
    env = OfflineError(env_of(kit.Component(kit.CONE, leaving)))
    env.reset(seed=0)
    step_batch(env, np.zeros((6, 2)))
    with pytest.raises(ValueError, match="not known exactly"):
        _ = env.offline_error


def test_a_rule_that_fails_ends_the_episode():
    broken = kit.Parameter(0, 1, lambda values, change: values * np.nan)
    env = env_of(kit.Component(kit.CONE, kit.Controller(offset=broken)), period_length=1)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"change rule.*NaN"):
        env.step([0, 0])
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: env_of(), "components"),
        (lambda: env_of(kit.CONE), "Component"),
        (lambda: kit.Component(np.sum), r"Shape\(function\)"),
        (lambda: kit.Controller(offset=kit.SmallStep()), "inside Parameter"),
        (lambda: env_of(kit.Component(kit.CONE, kit.Drift(1))).reset(), "returns nothing"),
        (lambda: kit.Parameter(2, 1), "high"),
        (lambda: kit.Parameter(1, 2, kit.SmallStep), r"SmallStep\(\)"),
        (lambda: env_of(kit.Component(kit.CONE), combine="sum"), "maximize"),
        (lambda: env_of(kit.Component(kit.CONE, region=(1, 0))), "low < high"),
        (lambda: env_of(kit.Component(kit.CONE, kit.Controller(centre=[1] * 3))).reset(), "centre"),
        (lambda: env_of(kit.Component(kit.CONE, kit.Controller(rotation=1))).reset(), "orthogonal"),
        (lambda: env_of(kit.Component(kit.Shape(lambda z: np.nan, "max"))), "nan"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_blend_of_components_with_one_centre_has_no_known_optimum():
    twin = kit.Component(kit.SPHERE, kit.Controller(centre=0, offset=[10, 50]))
    env = env_of(twin, twin, combine="blend")
    env.reset(seed=0)
    assert env.optimum is None and env.step([0, 0])[1] == -30


def test_centres_are_points_even_if_there_are_as_many_as_axes():
    def centres(driver):
        env = env_of(*[kit.Component(kit.CONE, kit.Controller(centre=driver))] * 2)
        env.reset(seed=0)
        return env.landscape.parameters.centre

    assert centres(lambda group: [1, 3]).tolist() == [[1, 3], [1, 3]]
    assert len(np.unique(centres(kit.Parameter(-5, 5)))) == 4


@pytest.mark.parametrize("severity", [0, 0.3, 50])
def test_the_quick_gaussian_step_has_the_bits_of_the_rule(severity):
    def stretches(rule):
        controller = kit.Controller(stretch=kit.Parameter(1, 2, rule, columns=3))
        landscape = kit.Landscape([kit.Component(kit.CONE, controller)] * 4, **CUBE)
        landscape.reset(0)
        return [landscape.change() or landscape.parameters.stretch.tolist() for _ in range(20)]

    rule = kit.Gaussian(severity)
    assert stretches(rule) == stretches(lambda values, change: rule(values, change))


@pytest.mark.parametrize("dimension", [1, 3, 30])
def test_a_rotation_that_is_slightly_off_is_refused_at_any_size(dimension):
    rotation = np.eye(dimension)
    rotation[0, -1] += 1e-8
    parts = [kit.Component(kit.CONE), kit.Component(kit.CONE, kit.Controller(rotation=rotation))]
    with pytest.raises(ValueError, match="orthogonal"):
        kit.Landscape(parts, dimension=dimension, bounds=(0, 1)).reset(0)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=120))
def test_the_first_of_the_highest_components_is_the_optimum(heights):
    controller = kit.Controller(offset=heights)
    landscape = kit.Landscape([kit.Component(kit.CONE, controller)] * len(heights), **CUBE)
    landscape.reset(0)
    order = np.argsort(np.negative(heights), kind="stable")
    assert (landscape.scorer.table.order == order).all()
    assert (landscape.optimum.position == landscape.parameters.centre[order[0]]).all()


def test_a_driver_may_give_a_parameter_a_range_for_each_axis():
    parameter = kit.Parameter(0, 1, kit.Gaussian(5), columns=3)

    def stretch(group):
        parameter.low, parameter.high = np.array([1.0, 2, 3]), np.array([2.0, 3, 4])
        return parameter(group)

    landscape = kit.Landscape([kit.Component(kit.CONE, kit.Controller(stretch=stretch))], **CUBE)
    landscape.reset(0)
    landscape.change()
    assert np.floor(landscape.parameters.stretch).tolist() == [[1, 2, 3]]
    assert reflect(np.zeros((1, 1)), parameter.low, 9)[0].tolist() == [[2, 4, 6]]
