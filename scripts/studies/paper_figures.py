"""Our versions of the paper's three figures."""

import math
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dynopt_env.experiments.store.results import Cell, Results
from dynopt_env.reports.landscapes import draw_surface
from dynopt_env.suites import make_benchmark
from studies.paper_tables import setting, short

FIGURE_1 = [
    "DRPBG-10-T1",
    *(f"DCBG-{s}-T1" for s in ("Sphere", "Rastrigin", "Griewank", "Ackley")),
    "MPB2-10",
]


def _save(figure: Figure, path: Path) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])
    image.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def _landscapes(path: Path) -> None:
    figure = Figure(figsize=(10.5, 6.6), dpi=95, layout="constrained")
    for place, name in enumerate(FIGURE_1, start=1):
        env = make_benchmark(f"Syringa-{name}", {"dimension": 2})
        env.reset(seed=0)
        axes = figure.add_subplot(2, 3, place, projection="3d", title=name.removesuffix("-T1"))
        axes.tick_params(labelsize=8)
        draw_surface(axes, env, 140)
    _save(figure, path)


def _errors(rows: list[dict[str, Cell]], title: str, path: Path) -> None:
    lines = math.ceil(len(rows) / 3)
    figure = Figure(figsize=(10.5, 0.7 + 2.1 * lines), dpi=90, layout="constrained")
    for place, row in enumerate(rows, start=1):
        axes, plain = figure.add_subplot(lines, 3, place, xlabel="α"), row["jde"].summary
        axes.set_title(short(row["jde"]), size=10)
        axes.axhline(plain.mean, color="0.35", linestyle="--", label="plain jDE")
        edges = plain.mean + np.array([-1, 1]) * plain.standard_error
        axes.axhspan(*edges, color="0.9")
        for count in (1, 2, 3):
            cells = [cell for cell in row.values() if setting(cell)[1] == count]
            alphas, means, errors = np.array([(setting(c)[0], *c.summary[1:3]) for c in cells]).T
            axes.errorbar(
                alphas + 0.02 * (count - 2), means, errors, elinewidth=0.6, label=f"{count} Lévy"
            )
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(title)
    _save(figure, path)


def draw_all(results: Results, folder: Path, remark: str) -> None:
    """The paper's Figure 2 has the benchmarks on which it found that the hybrid can harm."""
    _landscapes(folder / "paper-figure-1.png")
    harmed = [name for name in results.rows if "Rastrigin" in name or "MPB2" in name]
    # With MPB last, each trio of T1 to T3 has a line to itself.
    rest = sorted((name for name in results.rows if name not in harmed), key=lambda n: "MPB" in n)
    title = f"Offline error, mean ± standard error{remark}"
    for number, names in ((2, sorted(harmed)), (3, rest)):
        _errors(
            [results.rows[name] for name in names], title, folder / f"paper-figure-{number}.png"
        )
