"""Writing report.html and the files beside it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nlpbench.report.assets import Assets, Picture
from nlpbench.report.figures.charts import Chart, charts_of
from nlpbench.report.figures.model_figures import Hooks, draw_gallery
from nlpbench.report.numbers.certainty import TOLERANCES, tolerance_table
from nlpbench.report.numbers.changes import Change, changes_of, on_changes
from nlpbench.report.numbers.costs import optimum_shares
from nlpbench.report.numbers.pairwise import Pairwise, pairwise_table
from nlpbench.report.numbers.ranking import Summary, ranking_table, summary_of
from nlpbench.report.numbers.robustness import robustness_cells, robustness_table
from nlpbench.report.numbers.search import search_table
from nlpbench.report.numbers.study import Study
from nlpbench.report.page import details
from nlpbench.report.page.answer import Paragraph, cautions, notices, paragraphs_of, qualifications
from nlpbench.report.page.markup import as_latex, as_markdown, problems_as_latex
from nlpbench.report.page.render import render_page
from nlpbench.report.words import counted, listed
from nlpbench.results.layout import REPORT_FILE, OwnFiles

_MOST_CHANGES = 200


def write_study(study: Study, folder: Path, hooks: Hooks, pdf: bool) -> Path:
    own = OwnFiles(folder)
    own.require([REPORT_FILE])
    assets = Assets(own)
    formats = ("svg", "pdf") if pdf else ("svg",)
    runs = study.results.runs
    shares = optimum_shares(study.optima)
    lines = details.problem_lines(study)
    if not runs.empty:
        assets.add_table("wide.csv", details.wide_table(study))
        assets.add_table("optima.csv", shares)
        assets.add_text("problems.tex", problems_as_latex(study, lines))
    tables = {"robustness.csv": robustness_table(study), "search.csv": search_table(study)}
    for name, table in tables.items():
        if not table.empty:
            assets.add_table(name, table)
    summary, answer = _write_ranking(study, assets)
    profiles = [_write_chart(study, chart, assets, formats) for chart in charts_of(study)]
    gallery = draw_gallery(study, hooks, assets, formats)
    changes = changes_of(study)
    if study.rivals:
        assets.add_table("changes.csv", pd.DataFrame(changes, columns=Change._fields))
    page = render_page(
        changes=details.Excerpt(changes[:_MOST_CHANGES], len(changes)),
        on_changes=on_changes(study, changes),
        tolerances=TOLERANCES,
        solved_at=_write_tolerances(study, assets),
        study=study,
        notices=notices(study),
        answer=answer,
        summary=summary,
        robustness=robustness_cells(study),
        cautions=list(cautions(study)),
        profiles=profiles,
        pairwise=_write_pairwise(study, assets),
        problems=details.lines_to_show(study, lines),
        landscapes=details.landscapes(study, shares),
        gallery=gallery,
        false_claims=details.false_claims(runs),
        unsolved=details.unsolved(study),
        endings=details.other_endings(study),
        files=assets,
    )
    own.write(REPORT_FILE, page.encode())
    # Only a new run could draw the figures of the user's models again.
    assets.remove_stale(spare="model-" if study.is_selection else None)
    return folder / REPORT_FILE


def _write_ranking(study: Study, assets: Assets) -> tuple[Summary | None, list[Paragraph]]:
    if not study.problem_count:
        return None, []
    ranking = ranking_table(study)
    summary = summary_of(study, ranking)
    assets.add_table("ranking.csv", ranking)
    starts = counted(max(study.planned_starts[label] for label in study.solvers), "start")
    scope = f"{listed(list(study.solvers))} on {counted(study.problem_count, 'problem')}"
    caption = f"{study.title}. Results of {scope}, from {starts} each."
    titled = replace(summary, note=f"{caption} {summary.note}")
    remarks = qualifications(study, ranking)
    assets.add_text("summary.md", as_markdown(titled, remarks))
    assets.add_text("summary.tex", as_latex(summary, caption, remarks))
    return summary, paragraphs_of(study, ranking)


def _write_pairwise(study: Study, assets: Assets) -> Pairwise:
    if len(study.solvers) < 2 or not study.problem_count:
        return {}
    assets.add_table("pairwise.csv", pairwise_table(study.pairwise))
    return study.pairwise if study.shared["successes"].any() else {}


def _write_tolerances(study: Study, assets: Assets) -> dict[str, dict[str, list[int]]]:
    """The solved counts at each of `TOLERANCES`, by the kind of tolerance and by solver."""
    if len(study.solvers) < 2 or study.problem_count < 2 or not study.shared["verified"].any():
        return {}
    table = tolerance_table(study)
    assets.add_table("tolerances.csv", table)
    counts: dict[str, dict[str, list[int]]] = {}
    for name, solver, solved in table[["tolerance", "solver", "solved"]].to_numpy():
        counts.setdefault(name, {}).setdefault(solver, []).append(solved)
    return counts


def _write_chart(study: Study, chart: Chart, assets: Assets, formats: Sequence[str]) -> Picture:
    from nlpbench.report.figures.canvas import images_of
    from nlpbench.report.figures.draw import draw_chart

    images = images_of(draw_chart(chart, study.styles, study.manifest.tolerances.gap), formats)
    assets.add_figure(chart.stem, images, chart.table)
    return Picture(chart.title, chart.caption, chart.stem, images["svg"])
