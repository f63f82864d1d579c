"""The figure hooks of a plan's models, for the report."""

from nlpbench.core.model import FigureHook
from nlpbench.core.source import Source
from nlpbench.loaders.plugins import installed_model
from nlpbench.report.model_figures import figure_hook
from nlpbench.worker.plan import Plan


def figure_hooks(plan: Plan) -> dict[str, FigureHook]:
    """By problem name. Only models that a worker has already loaded safely are opened here."""
    drawn = [problem for problem in plan.problems if problem.has_figure and not problem.failure]
    hooks = {source: _hook(source) for source in {problem.source for problem in drawn}}
    return {problem.name: hook for problem in drawn if (hook := hooks[problem.source])}


def _hook(source: Source) -> FigureHook | None:
    if source.kind == "installed":  # spares this process the import of Pyomo
        return figure_hook(installed_model(source.name))
    from nlpbench.loaders.models import open_model

    with open_model(source, has_params=False) as opened:
        return figure_hook(opened.model)
