import sys
from importlib.resources import files

import numpy as np
import pytest
from support import extra, make

from dynopt_env.suites.solar.physics import Obstacle, power_curve

pd, pvlib = extra("solar", "pandas"), extra("solar", "pvlib")


def test_the_defaults():
    env = make("Solar-String").unwrapped
    assert (env.period_length, env.periods, env.noise, env.notify_changes) == (300, 365, 5, False)
    assert env.maximize and (env.action_space.low, env.action_space.high) == (100, 550)
    with pytest.raises(ValueError, match="one axis"):
        make("Solar-String", dimension=2)


def test_without_shade_the_peak_is_twelve_modules():
    weather = pd.read_csv(files("dynopt_env.suites.solar") / "weather.csv", index_col=0)
    weather.index = pd.to_datetime(weather.index)
    sun = pvlib.location.Location(39.742, -105.18, altitude=0).get_solarposition(weather.index)
    assert len(weather) == 365 and (sun.apparent_elevation > 8).all() and (weather.ghi > 30).all()
    light = pvlib.irradiance.get_total_irradiance(
        30, 180, sun.apparent_zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    ).poa_global
    module = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6K_275M"]
    array = pvlib.pvsystem.PVSystem(module_parameters=module)
    heat = pvlib.temperature.faiman(light, weather.temp_air, weather.wind_speed)
    peaks = 12 * pvlib.pvsystem.singlediode(*array.calcparams_cec(light, heat)).p_mp
    assert [power_curve(k, [])[1].max() for k in range(365)] == pytest.approx(peaks, rel=1e-5)


def test_a_known_shade_gives_the_figures_of_an_independent_implementation():
    curves = [power_curve(k, [Obstacle(2, 3, 2), Obstacle(11, 2, 1)]) for k in range(365)]
    peaks = [((p[1:-1] > p[2:]) & (p[1:-1] > p[:-2])).sum() for _, p in curves]
    assert (min(peaks), max(peaks)) == (1, 6)
    assert round(np.mean([powers.max() for _, powers in curves])) == 1220
    assert (np.abs(np.diff([voltages[p.argmax()] for voltages, p in curves])) > 30).sum() == 21


def test_shadows_that_overlap_take_the_light_once():
    wide, within = Obstacle(6, 2, 3), Obstacle(6.2, 2, 1)
    assert np.array_equal(power_curve(140, [wide, within]), power_curve(140, [wide]))


@pytest.mark.parametrize("seed", range(2))
def test_no_voltage_beats_the_optimum_and_the_weather_repeats(seed):
    problem = make("Solar-String", seed).unwrapped.problem
    first = problem.optimum.value
    for _ in range(365):
        position, value = problem.optimum
        near = position + np.linspace(-0.5, 0.5, 101)
        powers = problem.evaluate(np.append(near, np.linspace(100, 550, 3001))[:, None])
        assert powers.max() == value and powers.min() == powers[-1] == 0
        problem.change()
    assert problem.optimum.value == first


def test_without_pvlib_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    with pytest.raises(ValueError, match=r"pvlib.*pip install .*\[solar\]"):
        make("Solar-String")
