"""Twelve modules in series, facing south at 30°, with a bypass diode on each third of a module."""

import functools
import math
from importlib.resources import as_file, files
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

_MODULE = "Canadian_Solar_Inc__CS6K_275M"
_CEC_PARAMETERS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
_LATITUDE, _LONGITUDE, _TILT, _SOUTH = 39.742, -105.18, 30, 180
_EDGES = np.linspace(0, 12, 37)  # Of the substrings, in metres.
_CURRENTS = 2001
_BYPASS_VOLTAGE = -0.5


class Obstacle(NamedTuple):
    """In metres."""

    position: float  # Along the string.
    distance: float  # To its south.
    width: float


class _Weather(NamedTuple):
    azimuth: float
    direct: float  # On the plane of the modules, in W/m².
    diffuse: float
    air_temperature: float
    wind_speed: float


def _pvlib() -> Any:
    return checks.optional_module("pvlib", extra="solar")


@functools.cache
def _records() -> list[_Weather]:
    pvlib, pandas = _pvlib(), checks.optional_module("pandas", extra="solar")
    with as_file(files(__package__) / "weather.csv") as path:
        weather = pandas.read_csv(path, index_col="time", parse_dates=True)
    sun = pvlib.solarposition.get_solarposition(weather.index, _LATITUDE, _LONGITUDE)
    light = pvlib.irradiance.get_total_irradiance(
        _TILT, _SOUTH, sun.apparent_zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    )
    columns = sun.azimuth, light.poa_direct, light.poa_diffuse, weather.temp_air, weather.wind_speed
    return [_Weather(*row) for row in zip(*columns, strict=True)]


@functools.cache
def _module() -> dict[str, float]:
    entry = _pvlib().pvsystem.retrieve_sam("CECMod")[_MODULE]
    return {name: float(entry[name]) for name in _CEC_PARAMETERS}


def _lit_shares(azimuth: float, obstacles: list[Obstacle]) -> Floats:
    """How much of each substring lies outside every shadow."""
    slant = math.tan(math.radians(azimuth - _SOUTH))
    shadows = sorted(
        (x + distance * slant - width / 2, x + distance * slant + width / 2)
        for x, distance, width in obstacles
    )
    shaded, reached = np.zeros(len(_EDGES) - 1), -math.inf
    for first, last in shadows:
        if last > reached:  # Where shadows overlap, count the light once.
            shaded += np.diff(np.clip(_EDGES, max(first, reached), last))
            reached = last
    return np.clip(1 - shaded / np.diff(_EDGES), 0, 1)


def power_curve(period: int, obstacles: list[Obstacle]) -> tuple[Floats, Floats]:
    """Rising voltages that end at open circuit, and the power at each."""
    pvlib, record = _pvlib(), _records()[period % len(_records())]
    lit, substrings = np.unique(_lit_shares(record.azimuth, obstacles), return_counts=True)
    light = record.diffuse + record.direct * lit[:, None]
    temperature = pvlib.temperature.faiman(light, record.air_temperature, record.wind_speed)
    diode = pvlib.pvsystem.calcparams_cec(light, temperature, **_module())
    currents = np.linspace(diode[0].max(), 0, _CURRENTS)  # From the largest photocurrent.
    thirds = np.maximum(pvlib.pvsystem.v_from_i(currents, *diode) / 3, _BYPASS_VOLTAGE)
    voltages = (substrings[:, None] * thirds).sum(axis=0)
    return voltages, np.maximum(voltages * currents, 0.0)
