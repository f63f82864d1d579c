"""Writing report.html and the files beside it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nlpbench.report import details
from nlpbench.report.answer import Finding, cautions, findings, notices, qualifications
from nlpbench.report.assets import Assets, Picture
from nlpbench.report.charts import Chart, charts_of
from nlpbench.report.costs import optimum_shares
from nlpbench.report.markup import as_latex, as_markdown, problems_as_latex
from nlpbench.report.model_figures import Hooks, draw_gallery
from nlpbench.report.page import render_page
from nlpbench.report.pairwise import pairwise_table
from nlpbench.report.ranking import Summary, ranking_table, summary_of
from nlpbench.report.study import Study
from nlpbench.results.layout import REPORT_FILE, OwnFiles


def write_study(study: Study, folder: Path, hooks: Hooks, pdf: bool) -> Path:
    own = OwnFiles(folder)
    own.require([REPORT_FILE])
    assets = Assets(own)
    formats = ("svg", "pdf") if pdf else ("svg",)
    runs = study.results.runs
    shares = optimum_shares(runs, study.solves["is_hit"], study.manifest.tolerances.gap)
    lines = details.problem_lines(study)
    if not runs.empty:
        assets.add_table("wide.csv", details.wide_table(study))
        assets.add_table("optima.csv", shares)
        assets.add_text("problems.tex", problems_as_latex(study, lines))
    summary, answer = _write_ranking(study, assets)
    profiles = [_write_chart(study, chart, assets, formats) for chart in charts_of(study)]
    gallery = draw_gallery(study, hooks, assets, formats)
    page = render_page(
        study=study,
        notices=notices(study),
        findings=answer,
        summary=summary,
        cautions=list(cautions(study)),
        profiles=profiles,
        pairwise=_write_pairwise(study, assets),
        problems=details.lines_to_show(study, lines),
        landscapes=details.landscapes(study, shares),
        gallery=gallery,
        false_claims=details.false_claims(runs),
        endings=details.other_endings(study),
        files=assets.names,
    )
    own.write(REPORT_FILE, page.encode())
    assets.remove_stale()
    return folder / REPORT_FILE


def _write_ranking(study: Study, assets: Assets) -> tuple[Summary | None, list[Finding]]:
    if not study.problem_count:
        return None, []
    ranking = ranking_table(study)
    summary = summary_of(study, ranking)
    assets.add_table("ranking.csv", ranking)
    assets.add_text("summary.md", as_markdown(summary, qualifications(study)))
    assets.add_text("summary.tex", as_latex(summary, qualifications(study)))
    return summary, findings(study, ranking)


def _write_pairwise(study: Study, assets: Assets) -> dict[tuple[str, str], Any]:
    """Its rows by solver and rival. Two solvers need no such table."""
    if len(study.solvers) < 3 or not study.shared["successes"].any():
        return {}
    table = pairwise_table(study.grid("successes"), study.seconds, study.routes)
    assets.add_table("pairwise.csv", table)
    return {(row["solver"], row["rival"]): row for row in table.to_dict("records")}


def _write_chart(study: Study, chart: Chart, assets: Assets, formats: Sequence[str]) -> Picture:
    from nlpbench.report.canvas import images_of
    from nlpbench.report.draw import draw_chart

    images = images_of(draw_chart(chart, study.styles, study.manifest.tolerances.gap), formats)
    assets.add_figure(chart.stem, images, chart.table)
    return Picture(chart.title, chart.caption, chart.stem, images["svg"])
