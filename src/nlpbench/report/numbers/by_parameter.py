"""Splitting results by the values of a model's parameter, so that those become the rivals."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import PurePath

from nlpbench.errors import InputError, unknown_name
from nlpbench.report.words import listed
from nlpbench.results.folder import StoredResults
from nlpbench.results.manifest import ProblemRecord
from nlpbench.results.rows import one_line
from nlpbench.suites.solver_spec import in_brackets


def split_by(
    parameter: str, folders: Mapping[str, StoredResults]
) -> tuple[dict[str, StoredResults], list[str]]:
    """A side for each value, such as `form=log`, and the problems that lack the parameter.

    Problems of one model that agree in all other parameters get one name on every side.
    """
    records = [(tag, item) for tag, side in folders.items() for item in side.manifest.problems]
    having = [(tag, item) for tag, item in records if parameter in item.params]
    if not having:
        known = {name for _, item in records for name in item.params}
        raise InputError(f"--by: {unknown_name('parameter', parameter, known)}")
    names = _common_names([item for _, item in having], parameter)
    groups: dict[tuple[str, str], dict[str, ProblemRecord]] = defaultdict(dict)
    for (tag, item), name in zip(having, names, strict=True):
        value = one_line(in_brackets({parameter: item.params[parameter]})[1:-1])
        if (twin := groups[tag, value].setdefault(name, item)) is not item:
            raise InputError(f"--by: {twin.name} and {item.name} have the same parameters")
    values = [value for _, value in groups]
    if len(set(values)) < 2:
        raise InputError(f"--by: there is nothing to compare, since all have {listed(values[:1])}")
    sides = {}
    for (tag, value), problems in groups.items():
        side, renamed = folders[tag], {item.name: name for name, item in problems.items()}
        kept = [
            item.model_copy(update={"name": name, "params": _others(item, parameter)})
            for name, item in problems.items()
        ]
        rows = [
            run._replace(problem=renamed[run.problem])
            for run in side._rows
            if run.problem in renamed
        ]
        manifest = side.manifest.model_copy(update={"problems": kept})
        title = f"{tag}, {value}" if len(set(values)) < len(values) else value
        sides[title] = StoredResults(side.folder, manifest, rows)
    return sides, [item.name for _, item in records if parameter not in item.params]


def _others(problem: ProblemRecord, parameter: str) -> dict[str, object]:
    return {name: value for name, value in problem.params.items() if name != parameter}


def _common_names(problems: list[ProblemRecord], parameter: str) -> list[str]:
    """For each, the name that it shares with its counterparts, apart from the parameter.

    If they share none, it is the model's name with the other parameters that vary.
    """
    models = [
        ":".join(filter(None, (PurePath(item.source.path or "").stem, item.source.name))) or "model"
        for item in problems
    ]
    values: dict[tuple[str, str], set[str]] = defaultdict(set)
    for model, item in zip(models, problems, strict=True):
        for name, value in item.params.items():
            values[model, name].add(repr(value))
    keys = [
        model
        + in_brackets(
            {k: v for k, v in _others(item, parameter).items() if len(values[model, k]) > 1}
        )
        for model, item in zip(models, problems, strict=True)
    ]
    stems: dict[str, set[str]] = defaultdict(set)
    for key, item in zip(keys, problems, strict=True):
        own = re.escape(in_brackets({parameter: item.params[parameter]})[1:-1])
        stems[key].add(re.sub(rf"\[{own}\]|(?<=\[){own},|,{own}(?=[],])", "", item.name))
    uses = Counter(name for key, names in stems.items() for name in {key, *names})
    shared = {key: min(names) for key, names in stems.items() if len(names) == 1}
    return [shared[key] if uses[shared.get(key, "")] == 1 else key for key in keys]
