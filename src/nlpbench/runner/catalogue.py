"""What is installed."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import TYPE_CHECKING

from nlpbench.errors import InputError
from nlpbench.files.toml_file import read_toml
from nlpbench.loaders import plugins

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("kind", "name", "description", "available", "detail")
_Row = tuple[str, str, str, bool, str]


def catalogue() -> pd.DataFrame:
    """A row for each installed suite, model and solver.

    `detail` is a model's parameters, or a solver's version, or how to get what is not `available`.
    """
    import pandas as pd

    return pd.DataFrame([*_suites(), *_models(), *_solvers()], columns=_COLUMNS)


def _suites() -> Iterator[_Row]:
    for name, path in plugins.installed_suites().items():
        yield "suite", name, read_toml(path).get("description", ""), True, ""


def _models() -> Iterator[_Row]:
    for group_name, group in plugins.model_groups().items():
        if isinstance(group, InputError):
            yield "model", group_name, "", False, str(group)
            continue
        for name, model in group.items():
            parameters = ", ".join(inspect.signature(model.build).parameters)
            yield "model", name, model.description, True, parameters


def _solvers() -> Iterator[_Row]:
    for name in plugins.solver_names():
        description = ""
        try:
            solver = plugins.installed_solver(name)
            description = solver.description
            yield "solver", name, description, True, solver.installed_version()
        except InputError as error:
            yield "solver", name, description, False, str(error)
