"""Draw the manual's figures: `python benchmarks/draw_figures.py docs/figures`, in a clone.

The screenshots need Chromium. The other two pictures come from the commands of their guides.
"""

import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from markdown_it import MarkdownIt
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

import nlpbench
from nlpbench.solvers.structured import optimal_policy
from nlpbench.solvers.structured.policy import REGIMES

_COLORS = ("#56b4e9", "#e69f00", "#0072b2", "#009e73", "#bbbbbb")
_MAP_TASKS = 4
# The horizon and x0 of one instance in each regime, in the order of REGIMES.
_EXAMPLES = ((8, 0.5), (16, 0.5), (22, 0.45), (30, 0.75), (72, 0.6))
_SUMMARY_STYLE = """<!DOCTYPE html><style>body { font: 14px sans-serif; margin: 16px }
table { border-collapse: collapse } td, th { border: 1px solid #ccc; padding: 6px 10px }
pre { background: #f4f4f4; padding: 10px }</style>"""


def regime_curves() -> Figure:
    figure = Figure(figsize=(8, 9.5), layout="constrained")
    for axes, (horizon, x0) in zip(figure.subplots(len(_EXAMPLES)), _EXAMPLES, strict=True):
        optimal_policy(_MAP_TASKS, horizon, x0).plot(axes)
        axes.set_ylim(0.35, 0.9)
    return figure


def regime_map(cells: int) -> Figure:
    horizons, x0s = np.geomspace(2, 90, cells), np.linspace(0.4, 1, cells)
    regimes = [
        [REGIMES.index(optimal_policy(_MAP_TASKS, horizon, x0).regime) for horizon in horizons]
        for x0 in x0s
    ]
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="horizon T", ylabel="initial utilization x0")
    palette = ListedColormap(_COLORS)
    axes.pcolormesh(horizons, x0s, regimes, cmap=palette, vmin=0, vmax=len(REGIMES) - 1)
    axes.scatter(*zip(*_EXAMPLES, strict=True), color="white", edgecolor="black")
    ticks = (2, 5, 10, 20, 50)
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    keys = [Patch(color=color, label=name) for name, color in zip(REGIMES, _COLORS, strict=True)]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    return figure


def draw_figures(folder: Path, cells: int = 400) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    regime_curves().savefig(folder / "regimes.png", dpi=110)
    regime_map(cells).savefig(folder / "regime-map.png", dpi=110)


def screenshot(page: Path, picture: Path, width: int, height: int) -> None:
    """Save the top of a page, in few colours to keep the file small."""
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars"]
    options += [f"--window-size={width},{2 * height}", f"--screenshot={picture}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)
    top = Image.open(picture).convert("RGB").crop((0, 0, width, height))
    top.quantize(64, Image.Quantize.FASTOCTREE).save(picture, optimize=True)


def take_screenshots(folder: Path, scratch: Path) -> None:
    """The README's report, and the job summary of the failing gate in docs/ci.md."""
    solvers = ["ipopt", "slsqp", "uno"]
    nlpbench.run("hs", solvers=solvers, starts=4, jobs=1, out=scratch / "hs")
    screenshot(scratch / "hs" / "report.html", folder / "report.png", 1100, 512)

    suite = Path("examples/ci/suite.toml").resolve()
    with chdir(scratch):
        nlpbench.run(suite, out="good", report=False)
        nlpbench.run(suite, solvers=["ipopt=ipopt[tol=1e-2]"], out="loose", report=False)
        nlpbench.check("good", "baseline.csv", update=True)
        nlpbench.check("loose", "baseline.csv", markdown="summary.md")
    summary = MarkdownIt().enable("table").render((scratch / "summary.md").read_text())
    (page := scratch / "summary.html").write_text(_SUMMARY_STYLE + summary)
    screenshot(page, folder / "gate-summary.png", 900, 380)


if __name__ == "__main__":
    draw_figures(figures := Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as temporary:
        take_screenshots(figures, Path(temporary))
