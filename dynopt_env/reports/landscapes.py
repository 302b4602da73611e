"""Pictures of a problem in two dimensions, still or with an agent at work on it."""

import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib import colormaps, style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter
from PIL import Image

from dynopt_env._episode.rendering import on_plane, optimal_position, sample_plane
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.files import output_path
from dynopt_env._support.outputs import output_file
from dynopt_env.agent import AgentSource
from dynopt_env.env import DynamicEnv, base_env
from dynopt_env.loop import env_of, run
from dynopt_env.problems.protocol import Problem
from dynopt_env.suites import benchmark_name, make_benchmark

Options = Mapping[str, Any] | None
Subject = str | gym.Env | Problem
_SHORT_RUN: dict[str, Any] = {"periods": 5, "period_length": 600}
_MOST_FRAMES = 2000


def _environment(
    benchmark: Subject, options: Options, seed: int, **defaults: int
) -> tuple[gym.Env, str]:
    if isinstance(benchmark, str):
        keywords = {**defaults, **(options or {})}
        try:
            env = make_benchmark(benchmark, {"dimension": 2, **keywords})
            env.reset(seed=seed)
        except InputError:  # The dimension is fixed, or a plane is too crowded, so show a slice.
            env = make_benchmark(benchmark, keywords)
        return env, benchmark_name(benchmark)
    if not isinstance(benchmark, gym.Env):
        known = checks.keyword_defaults(DynamicEnv.__init__)
        for keyword in options or ():
            checks.choice("keyword of an env:", keyword, known)
        return DynamicEnv(benchmark, **{**_SHORT_RUN, **(options or {})}), ""
    return env_of(benchmark, options), benchmark.spec.name if benchmark.spec else ""


def _colours(env: DynamicEnv) -> Any:
    return colormaps["viridis" if env.maximize else "viridis_r"]


def draw_contours(axes: Any, env: DynamicEnv, resolution: int = 300) -> Any:
    """Brighter is better. Bands narrow towards the best values, so that every peak shows."""
    xs, ys, fitness = sample_plane(env.episode_clock, resolution)
    shares = np.linspace(0, 1, 21) ** 2
    levels = np.unique(np.nanquantile(fitness, 1 - shares if env.maximize else shares))
    if len(levels) < 2:
        levels = levels[0] + np.array([-1.0, 1.0]) * max(1.0, abs(levels[0]))
    bands = axes.contourf(
        xs, ys, fitness, levels, cmap=_colours(env), norm=BoundaryNorm(levels, 256)
    )
    if (position := optimal_position(env.episode_clock)) is not None:
        x, y = on_plane(env.episode_clock, position)
        axes.plot(x, y, "*", color="#e61e28", markeredgecolor="white", markersize=13, clip_on=False)
    axes.set(xlim=(xs[0], xs[-1]), ylim=(ys[0], ys[-1]))
    return bands


def draw_surface(axes: Any, env: DynamicEnv, resolution: int = 160) -> None:
    xs, ys, fitness = sample_plane(env.episode_clock, resolution)
    look = {"cmap": _colours(env), "linewidth": 0, "antialiased": False, "rasterized": True}
    axes.plot_surface(*np.meshgrid(xs, ys), fitness, rstride=1, cstride=1, **look)
    axes.view_init(elev=38, azim=-55)
    axes.set_box_aspect(None, zoom=0.9)


def _telling_apart(values: Floats) -> str:
    """The shortest format, of three digits or more, in which no two look the same."""
    formats = (f"%.{digits}g" for digits in range(3, 17))
    return next((f for f in formats if len({f % v for v in values}) == len(values)), "%.17g")


@style.context("default")  # Whatever the user's own style is.
def plot_landscape(
    benchmark: Subject,
    out: str | os.PathLike[str],
    *,
    surface: bool = False,
    seed: int = 0,
    env_options: Options = None,
) -> None:
    """Draw the first period of a landscape, and save the picture.

    A benchmark that is given by its name gets `dimension=2`, if it can have that dimension.
    Above two dimensions the picture shows a slice. It goes through the optimum if its position is
    known, and otherwise through the middle of the box.

    Args:
        benchmark: A benchmark's name, an env or a problem. An env is reset.
        out: The file to write. Its name must end in .png, .svg, .pdf or .jpg.
        surface: Whether to draw a surface in three dimensions instead of contours.
        seed: Decides the landscape.
        env_options: Keywords for building the env, if `benchmark` is a name or a problem.
    """
    path = output_path(out, ".png", ".svg", ".pdf", ".jpg")
    env, title = _environment(benchmark, env_options, seed)
    env.reset(seed=seed)
    base = base_env(env)
    figure = Figure(figsize=(6.2, 5.2), layout="constrained")
    axes = figure.add_subplot(projection="3d" if surface else None)
    if surface:
        draw_surface(axes, base)
    else:
        bar = figure.colorbar(draw_contours(axes, base), label="fitness")
        bar.formatter = FormatStrFormatter(_telling_apart(bar.get_ticks()))
    if (dimension := (base.action_space.shape or (1,))[0]) > 2:
        title = f"{title or 'The landscape'}: a slice of {dimension} dimensions"
    axes.set(title=title, xlabel="$x_1$", ylabel="$x_2$")
    if base.action_space.shape == (1,):
        axes.set(ylabel="", yticks=[])
    with output_file(path) as draft:
        figure.savefig(draft, dpi=130)


class _Camera(gym.Wrapper):
    """Takes a frame at evenly spaced evaluations."""

    def __init__(self, env: gym.Env, title: str, frames: int) -> None:
        super().__init__(env)
        self._base = base_env(env)
        # In the middle of each stretch, since at its end the landscape may have just changed.
        self._moments = {
            max(1, (2 * i + 1) * self._base.budget // (2 * frames)) for i in range(frames)
        }
        self._canvas = FigureCanvasAgg(Figure(figsize=(3.6, 3.95), dpi=100))
        self._axes = self._canvas.figure.add_axes((0.01, 0.01, 0.98, 0.89))
        self._canvas.figure.text(0.5, 0.96, title, ha="center", fontsize=9, parse_math=False)
        self._caption = self._canvas.figure.text(
            0.5, 0.917, "", ha="center", family="monospace", size=9
        )
        self._period = -1
        self.frames: list[Image.Image] = []

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        if self._base.evaluations in self._moments:
            self._shoot()
        return result

    def _shoot(self) -> None:
        clock = self._base.episode_clock
        if clock.period != self._period:
            self._period = clock.period
            self._axes.clear()
            self._axes.set_axis_off()
            draw_contours(self._axes, self._base, 200)
            (self._dots,) = self._axes.plot([], [], "o", color="white", mec="black", markersize=4)
        self._dots.set_data(*np.transpose([on_plane(clock, x) for x in clock.latest_points]))
        if clock.ledger.optimum_known:
            measure = f"error {clock.ledger.current_error:7.4g}"
        else:
            measure = f"mean best {clock.ledger.mean_best_fitness:7.4g}"
        self._caption.set_text(f"period {self._period + 1}   {measure}")
        self._canvas.draw()
        frame = Image.fromarray(np.array(self._canvas.buffer_rgba())[..., :3])
        self.frames.append(frame.quantize(64, Image.Quantize.FASTOCTREE))


@style.context("default")
def animate(
    benchmark: Subject,
    agent: AgentSource,
    out: str | os.PathLike[str],
    *,
    seed: int = 0,
    frames: int = 60,
    agent_options: Options = None,
    env_options: Options = None,
) -> None:
    """Run an agent once, and save an animation of its points on the changing landscape.

    A name or a problem gets `periods=5` and `period_length=600`. A name also gets `dimension=2`, if
    its components fit in a plane. `env_options` can change these.

    Args:
        benchmark: A benchmark's name, an env or a problem. An env is reset.
        agent: An agent in any form that `run` takes.
        out: The file to write. Its name must end in .gif.
        seed: Decides the landscapes and the agent's random numbers.
        frames: The number of pictures, at most 2,000. They are evenly spaced over the run.
        agent_options: Keywords for building the agent.
        env_options: Keywords for building the env, if `benchmark` is a name or a problem.
    """
    path = output_path(out, ".gif")
    env, title = _environment(benchmark, env_options, seed, **_SHORT_RUN)
    if isinstance(agent, str):
        title = f"{agent} on {title}" if title else agent
    camera = _Camera(env, title, checks.integer("frames", frames, 1, _MOST_FRAMES))
    clock = base_env(env).episode_clock
    mode = clock.render_mode
    with output_file(path) as draft:
        clock.set("render_mode", "rgb_array")  # So that it keeps the latest points.
        try:
            run(camera, agent, seed=seed, agent_options=agent_options)
        finally:
            clock.set("render_mode", mode)
        first, *rest = camera.frames
        first.save(draft, save_all=True, append_images=rest, duration=120, loop=0, optimize=True)
