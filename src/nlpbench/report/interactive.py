"""Parts of the report as Python objects, for a notebook."""

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from nlpbench.errors import InputError, unknown_name
from nlpbench.report.figures.charts import PROFILES, charts_of
from nlpbench.report.numbers.ranking import ranking_table, summary_of
from nlpbench.report.numbers.study import study_of
from nlpbench.report.page.answer import notices, paragraphs_of
from nlpbench.results.folder import StoredResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def html_of(results: StoredResults) -> str:
    """The ranking and the answer."""
    study = study_of(results)
    table, lines = "", notices(study)
    if study.problem_count:
        ranking = ranking_table(study)
        summary = summary_of(study, ranking)
        table = pd.DataFrame(summary.rows, columns=summary.headers).to_html(index=False, border=0)
        lines += [paragraph.text for paragraph in paragraphs_of(study, ranking)]
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{paragraphs}</div>'


def ranking_of(results: StoredResults) -> pd.DataFrame:
    """The table of report/ranking.csv."""
    study = study_of(results)
    if not study.problem_count:
        raise InputError("there is no ranking, because no problem was run by every solver")
    return ranking_table(study)


def profile_of(results: StoredResults, name: str) -> "Figure":
    """Draw one of `PROFILES`, given its name or that of its files."""
    from nlpbench.report.figures.draw import draw_chart

    stem = PROFILES.get(name, name)
    if stem not in PROFILES.values():
        raise InputError(unknown_name("profile", name, PROFILES))
    study = study_of(results)
    for chart in charts_of(study):
        if chart.stem == stem:
            return draw_chart(chart, study.styles, study.manifest.tolerances.gap)
    needs = "two problems, two solvers that record its measure, and a problem that was solved"
    if stem == PROFILES["chance"]:
        needs = "a solver that succeeded from only some of its starts on a problem"
    raise InputError(f"these results have no {name} profile, which needs {needs}")
