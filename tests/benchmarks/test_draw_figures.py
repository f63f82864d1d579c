import shutil
from pathlib import Path

import pytest
from matplotlib.image import imread

from nlpbench.benchmarks.draw_figures import draw_figures, regime_curves, take_screenshots
from nlpbench.solvers.structured.policy import REGIMES


def test_there_is_a_panel_for_each_regime():
    titles = [axes.get_title("left") for axes in regime_curves().axes]
    assert tuple(title.partition(":")[0] for title in titles) == REGIMES


def test_both_figures_are_written(tmp_path):
    draw_figures(tmp_path, cells=8)
    widths = {path.name: imread(path).shape[1] for path in tmp_path.iterdir()}
    assert widths == {"regimes.png": 880, "regime-map.png": 880}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="no Chromium")
def test_the_screenshots_are_not_blank(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    take_screenshots(tmp_path, tmp_path)
    for name in ("report.png", "gate-summary.png"):
        assert imread(tmp_path / name)[..., :3].std() > 0.05
