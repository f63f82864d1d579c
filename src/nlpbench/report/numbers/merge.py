"""Several results folders as one study, judged against the same references."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path, PurePath

from nlpbench.errors import InputError
from nlpbench.report.numbers.by_parameter import split_by
from nlpbench.report.numbers.study import Study, progress_of
from nlpbench.report.numbers.subset import Texts, parse_choices, selected
from nlpbench.report.words import listed
from nlpbench.results.folder import StoredResults
from nlpbench.results.identity import changed_parts, recorded_identity
from nlpbench.results.manifest import Manifest, ProblemRecord, SolverRecord
from nlpbench.results.optima import gap
from nlpbench.results.rows import one_line

_CONDITIONS: dict[str, Callable[[Manifest], object]] = {
    "number of starts": lambda run: run.starts,
    "seed": lambda run: run.seed,
    "kind of starts (--vary)": lambda run: run.vary,
    "time limit": lambda run: run.time_limit,
    "machine": lambda run: run.machine,
}

_Key = tuple[str, str]
"""The short name of a folder, and a solver's label there."""
_Versions = Mapping[str, Mapping[str, ProblemRecord]]
"""The records of each problem's name, by folder."""


@dataclass(frozen=True)
class Merger:
    study: Study
    homes: Mapping[str, tuple[str, str]]
    """For each label in the study, the short name of its folder and its label there."""


def merge(
    folders: Sequence[StoredResults], by: str | None = None, where: Texts = (), specs: Texts = ()
) -> Merger:
    """The first folder's criterion of success and gap tolerance hold for all.

    With `by`, the sides are the values of that parameter. `where` and `specs` choose among the
    problems and the solvers.
    """
    whole = dict(zip(_short_names([side.folder for side in folders]), folders, strict=True))
    sides, lacking = split_by(by, whole) if by else (whole, [])
    labels = _labels(sides)
    versions: dict[str, dict[str, ProblemRecord]] = defaultdict(dict)
    for tag, side in sides.items():
        for problem in side.manifest.problems:
            versions[problem.name][tag] = problem
    unlike = _unlike(sides, versions)
    names = _problem_names(versions, unlike)
    solvers = {(tag, s.label): s for tag, side in sides.items() for s in side.manifest.solvers}
    manifest = folders[0].manifest.model_copy(
        update={
            "description": " against ".join(sides) if len(sides) == 2 else listed(list(sides)),
            "starts": max(side.manifest.starts for side in folders),
            "checks_claims": all(side.manifest.checks_claims for side in folders),
            "time_limit": max(side.manifest.time_limit for side in folders),
            "problems": _problems(versions, names, labels),
            "solvers": [solvers[key].model_copy(update={"label": labels[key]}) for key in labels],
        }
    )
    rows = [
        run._replace(problem=names[tag, run.problem], solver=labels[tag, run.solver])
        for tag, side in sides.items()
        for run in side._rows
    ]
    merged = StoredResults(Path(), manifest, rows)
    notices = [
        *_on_conditions(whole),
        *_on_problems(versions, unlike, by),
        *_on_references(sides, names, merged, by),
    ]
    if lacking:
        notices.append(f"Left out, because they have no parameter {by}: {listed(lacking)}.")
    origins = {tag: side.manifest for tag, side in whole.items()}
    planned = {
        label: sides[key[0]].manifest.starts_of(solvers[key]) for key, label in labels.items()
    }

    # A choice names one column, as in `ipopt (before)`, or a label in every folder that has it.
    asked = parse_choices(specs, {*labels.values(), *(own for _, own in labels)})
    choices = {
        label: name if label == spec else f"{name} ({tag})"
        for spec, name in asked.items()
        for (tag, own), label in labels.items()
        if spec in (label, own)
    }
    chosen = {key: solvers[key] for key in solvers if labels[key] in choices or not choices}
    rivals = [(labels[first], labels[later]) for first, later in _rivals(chosen, asked)]
    paired = {label for pair in rivals for label in pair}
    if alone := [labels[key] for key in chosen if labels[key] not in paired]:
        alone = [choices.get(label, label) for label in alone]
        notices.append(f"No counterpart, so no changes are listed for {listed(alone)}.")
    edited = [name for name, records in versions.items() if not by and _edits(records.values())]
    variations = {label: sides[tag].manifest.vary for (tag, _), label in labels.items()}
    homes = {label: key for key, label in labels.items()}
    study = Study(merged, origins, planned, variations, homes, notices, rivals, edited)
    return Merger(
        selected(study, where, choices),
        {
            choices.get(labels[tag, own], labels[tag, own]): (tag, asked.get(own, own))
            for tag, own in chosen
        },
    )


def _short_names(folders: Sequence[Path]) -> list[str]:
    """As few of the last parts of the paths as tell them apart."""
    for first, second in combinations(folders, 2):
        if first.samefile(second):
            raise InputError(f"{first} and {second} are the same folder")
    paths = [folder.resolve().parts[1:] for folder in folders]
    for depth in range(1, max(map(len, paths)) + 1):
        names = [one_line("/".join(parts[-depth:])) for parts in paths]
        if len(set(names)) == len(names):
            return names
    return [f"folder {number}" for number in range(1, len(folders) + 1)]


def _labels(sides: Mapping[str, StoredResults]) -> dict[tuple[str, str], str]:
    """Each label with its folder after it. Namesakes stand next to each other."""
    tags = defaultdict(list)
    for tag, side in sides.items():
        for solver in side.manifest.solvers:
            tags[solver.label].append(tag)
    taken: set[str] = set()
    return {(tag, label): _tagged(label, tag, taken) for label in tags for tag in tags[label]}


def _tagged(name: str, tag: str, taken: set[str]) -> str:
    tagged = f"{name} ({tag})"
    while tagged in taken:
        tagged += "'"
    taken.add(tagged)
    return tagged


def _rivals(
    solvers: Mapping[_Key, SolverRecord], renamed: Mapping[str, str]
) -> list[tuple[_Key, _Key]]:
    """Each solver with its counterpart in the earliest folder that has one.

    That is the one with the same label, or else one that uses the same solver, at best one that is
    not yet paired. Where each folder has one solver, the labels and solvers do not matter.
    """
    tags = list(dict.fromkeys(tag for tag, _ in solvers))
    keys = list(solvers)
    if len(tags) == len(keys):
        return [(keys[0], later) for later in keys[1:]]

    def used(key: _Key) -> object:
        source = solvers[key].source
        return source.kind, source.name, PurePath(source.path or "").name

    firsts: dict[_Key, _Key] = {}
    for trait in (lambda key: renamed.get(key[1], key[1]), used):
        for later in keys:
            earlier = [key for key in keys if tags.index(key[0]) < tags.index(later[0])]
            alike = [key for key in earlier if trait(key) == trait(later)]
            if alike and later not in firsts:
                taken = {first for other, first in firsts.items() if other[0] == later[0]}
                firsts[later] = min(alike, key=taken.__contains__)
    return [(firsts[later], later) for later in keys if later in firsts]


def _unlike(sides: Mapping[str, StoredResults], versions: _Versions) -> list[str]:
    """The names that stand for different problems. A parameter may be new in one folder."""
    senses = defaultdict(set)
    for side in sides.values():
        for name, sense in zip(side.comparison["problem"], side.comparison["sense"], strict=True):
            senses[name].add(sense)
    return [
        name
        for name, records in versions.items()
        if {"min", "max"} <= senses[name]
        or any(
            first.params[key] != second.params[key]
            for first, second in combinations(records.values(), 2)
            for key in first.params.keys() & second.params.keys()
        )
    ]


def _problem_names(versions: _Versions, unlike: Sequence[str]) -> dict[tuple[str, str], str]:
    taken, apart = set(versions), set(unlike)
    return {
        (tag, name): _tagged(name, tag, taken) if name in apart else name
        for name, records in versions.items()
        for tag in records
    }


def _problems(
    versions: _Versions,
    names: Mapping[tuple[str, str], str],
    labels: Mapping[tuple[str, str], str],
) -> list[ProblemRecord]:
    """The first folder that has a published reference, a size or a credit supplies it."""
    homes: dict[str, dict[str, ProblemRecord]] = defaultdict(dict)
    for (tag, own), name in names.items():
        homes[name][tag] = versions[own][tag]
    problems = []
    for name, by_folder in homes.items():
        records = list(by_folder.values())
        first = next((record for record in records if record.reference is not None), records[0])
        update = {
            "name": name,
            "size": next((record.size for record in records if record.size), None),
            "credit": next((record.credit for record in records if record.credit), ""),
            # A proof for one version of a model says nothing of another.
            "proof": "" if _edits(records) else max(record.proof for record in records),
            "thesis": next((record.thesis for record in records if record.thesis), None),
            "relaxed_integers": max(record.relaxed_integers for record in records),
            "optima": {
                labels[tag, label]: optimum
                for tag, record in by_folder.items()
                for label, optimum in record.optima.items()
                if (tag, label) in labels
            },
        }
        problems.append(first.model_copy(update=update))
    return problems


def _edits(records: Iterable[ProblemRecord]) -> list[str]:
    """The parts in which the later records of a problem differ from the first."""
    first, *others = map(recorded_identity, records)
    return list(dict.fromkeys(part for other in others for part in changed_parts(first, other)))


def _are_alike(records: Iterable[ProblemRecord]) -> bool:
    """Whether all were built to the same problem with the same start, whatever their files."""
    first, *others = (record.signature for record in records)
    return bool(first) and all(other == first for other in others)


def _on_conditions(sides: Mapping[str, StoredResults]) -> Iterator[str]:
    for tag, side in sides.items():
        if not side.complete:
            yield f"The run in {tag} is incomplete: {progress_of(side)}."
    first, *others = (side.manifest for side in sides.values())
    differing = [
        name for name, of in _CONDITIONS.items() if any(of(run) != of(first) for run in others)
    ]
    if differing:
        yield f"The runs differ in their {listed(differing)}, which may explain a difference."
    if any(run.tolerances != first.tolerances for run in others):
        yield (
            "The runs differ in their tolerances. Each keeps its verdicts, and hits are counted "
            f"with the first folder's gap of {first.tolerances.gap:g}."
        )
    if any(run.success != first.success for run in others):
        yield (
            "The runs differ in what counts as solved. All are judged by the first folder's "
            f"criterion, {first.success}."
        )


def _on_problems(versions: _Versions, unlike: Sequence[str], by: str | None) -> Iterator[str]:
    if unlike:
        hint = "" if by else " With --by NAME, the values of a parameter are compared."
        yield f"Kept apart, because the parameters or the sense differ: {listed(unlike)}.{hint}"
    changed, edited = [], []
    for name in [name for name in versions if name not in unlike and not by]:
        records = versions[name].values()
        if parts := _edits(records):
            changed.append(f"{name} ({', '.join(parts)})")
        elif len({record.fingerprint for record in records}) > 1 and not _are_alike(records):
            edited.append(name)
    if changed:
        yield f"These problems changed between the runs: {listed(changed)}."
    if edited:
        yield f"The model's files differ between the runs for {listed(edited)}."


def _on_references(
    sides: Mapping[str, StoredResults],
    names: Mapping[tuple[str, str], str],
    merged: StoredResults,
    by: str | None,
) -> Iterator[str]:
    common = dict(zip(merged.comparison["problem"], merged.comparison["reference"], strict=True))
    moved: dict[str, None] = {}
    for tag, side in sides.items():
        for own, value, sense in side.comparison[["problem", "reference", "sense"]].to_numpy():
            if abs(gap(value, common[names[tag, own]], sense)) > merged.manifest.tolerances.gap:
                moved[own] = None
    rivals = f"values of {by}" if by else "folders"
    if moved:
        yield (
            f"The {rivals} have different references for {listed(list(moved))}. All are "
            "judged here against one, so hits may differ from those in a folder's own report."
        )
