"""`check`: a results folder against a baseline."""

import os
import shlex
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from nlpbench.core.settings import GateRules
from nlpbench.errors import InputError, InputWarning, in_any_case, unknown_name
from nlpbench.files.schema import checked
from nlpbench.gate.baseline import Baseline, Key, Row, key_of, read_baseline
from nlpbench.gate.chance import holm_threshold
from nlpbench.gate.compare_row import findings, wrong_bound
from nlpbench.gate.findings import Check, CheckedRow, Finding, causes
from nlpbench.gate.junit import as_junit
from nlpbench.gate.markdown import as_markdown
from nlpbench.gate.measure import Measured, differences, false_claims_in_short, measure
from nlpbench.gate.pair import Pair
from nlpbench.gate.rates import chances
from nlpbench.gate.update import previous_baseline, update_baseline, warn_of_idle_rows
from nlpbench.results.folder import StoredResults, load_results
from nlpbench.results.rows import VERIFIED, Run

PathText = str | os.PathLike[str]

_UNFINISHED = ("timeout", "crash", "error", "unsupported")


def check(
    results: StoredResults | PathText,
    baseline: PathText,
    *,
    update: bool = False,
    rules: Mapping[str, Any] | None = None,
    junit: PathText | None = None,
    markdown: PathText | None = None,
) -> Check:
    """Compare a run with a baseline. The answer is true if it passed, and prints as a report.

    With `update`, the run becomes the baseline. `rules` has keys of the suite's `[gate]` table,
    and overrides them. A baseline that cannot be read raises InputError.
    """
    path = Path(baseline).expanduser()
    reports = {as_junit: junit, as_markdown: markdown}
    files = {render: Path(file).expanduser() for render, file in reports.items() if file}
    if path.resolve() in (file.resolve() for file in files.values()):
        raise InputError(f"{path} is the baseline; write the report to another file")
    old = previous_baseline(path) if update else read_baseline(path)
    if not isinstance(results, StoredResults):
        results = load_results(Path(results).expanduser())
    gate = _merged_rules(results, rules or {})
    now = _by_key(measure(results, gate))
    old = _spelt_as_in_run(old, now)
    if not update:
        _require_records(path, old, now)
    rows = dict(_checked_rows(results, old, now, gate.significance))
    fault = _fault(results)

    state: Literal["written", "unchanged", "refused"] | None = "refused" if update else None
    if update and fault is None:
        state = "written" if update_baseline(path, old, now, rows) else "unchanged"
        warn_of_idle_rows(item.row for item in now.values())
    outcome = Check(results.folder, path, tuple(rows.values()), fault, state)
    for render, file in files.items():
        _write_report(file, render(outcome))
    return outcome


def _merged_rules(results: StoredResults, overrides: Mapping[str, Any]) -> GateRules:
    given = checked(GateRules, overrides, "gate").model_dump(exclude_unset=True)
    merged = results.manifest.gate.model_dump(exclude_unset=True)
    names = [problem.name for problem in results.manifest.problems]
    problems = merged.get("problems", {})
    for name, tolerances in given.get("problems", {}).items():
        if name not in names:
            raise InputError(f"gate, problems: {unknown_name('problem', name, names)}")
        problems[name] = problems.get(name, {}) | tolerances
    return GateRules(**merged | given | {"problems": problems})


def _by_key(measured: Iterator[Measured]) -> dict[Key, Measured]:
    found: dict[Key, Measured] = {}
    for item in measured:
        other = found.setdefault(key_of(item.row.problem, item.row.solver), item)
        if other is not item:
            first, second = ((row.problem, row.solver) for row in (other.row, item.row))
            raise InputError(f"a CSV file cannot tell {first!a} from {second!a}; rename one")
    return found


def _spelt_as_in_run(old: Baseline, now: Mapping[Key, Measured]) -> Baseline:
    """The baseline with its solvers' names in the run's letter case."""
    labels = {solver for _, solver in now}
    respelt = {key: (key[0], in_any_case(key[1], labels)) for key in old}
    counts = Counter(respelt.values())
    return {new if counts[new] == 1 else key: old[key] for key, new in respelt.items()}


def _require_records(path: Path, old: Baseline, now: Mapping[Key, Measured]) -> None:
    """Raise InputError if a check is switched on and the baseline lacks its column."""
    has_iterations = any(row.iterations is not None for row in old.values())
    for key, row in old.items():
        if key not in now:
            continue
        new, name = now[key].row, f"{row.problem}, {row.solver}"
        if now[key].tolerances.same_problems and new.identity and not row.identity:
            raise InputError(f"{path} has no identity for {name}; update it with same_problems set")
        if row.best_verdict == "none":
            continue
        if new.seconds is not None and row.seconds is None:
            raise InputError(
                f"{path} has no seconds for {name}; update it with the gate on time switched on"
            )
        is_counted = now[key].tolerances.iterations_factor and new.iterations is not None
        if is_counted and not has_iterations:
            raise InputError(f"{path} has no iterations for {name}; update it")


def _fault(results: StoredResults) -> str | None:
    runs, planned = results.runs, results.manifest.planned_runs
    if runs.empty:
        return f"the run is empty: it has none of its {planned} solves"
    if not results.complete:
        return f"the run is incomplete: it stopped with {len(runs)} of its {planned} solves"
    # A bound is no answer, so it does not save a run in which every other solver failed.
    bound_only = [solver.label for solver in results.manifest.solvers if solver.bound_only]
    if len(bound_only) < len(results.manifest.solvers):
        runs = runs[~runs["solver"].isin(bound_only)]
        planned = len(runs)
    if not runs["status"].isin(_UNFINISHED).all():
        return None
    # A solver that stops itself at the limit may still hand back a point, even an optimal one.
    if timeouts := (runs["status"] == "timeout").sum():
        return f"no solve finished: {timeouts} of {planned} timed out"
    if not runs["verdict"].isin(VERIFIED).any():
        return f"no solve finished: all {planned} crashed, failed or were unsupported"
    return None


def _checked_rows(
    results: StoredResults, old: Baseline, now: Mapping[Key, Measured], significance: float
) -> Iterator[tuple[Key, CheckedRow]]:
    referee = results.manifest.tolerances
    pairs = {key: Pair(old[key], now[key], referee) for key in old if key in now}
    if unlike := {pair.old.vary for pair in pairs.values() if pair.varies_otherwise}:
        warnings.warn(
            f"the baseline was made with --vary {' or '.join(sorted(unlike))}, and this run with "
            f"--vary {results.manifest.vary}, so only start 0 is compared",
            InputWarning,
            stacklevel=1,
        )
    every_chance = [chance for pair in pairs.values() for chance in chances(pair)]
    threshold = holm_threshold(every_chance, significance)
    for key in sorted({*old, *now}):
        if key not in now:
            lack = "missing" if results.complete else "missing or unfinished"
            finding = Finding("regression", "row", _in_short(old[key]), lack)
            yield key, CheckedRow(old[key].problem, old[key].solver, (finding,))
            continue
        row = now[key].row
        if key in old:
            found, changes = tuple(findings(pairs[key], threshold)), _changes(pairs[key])
        else:
            new = Finding("new", "row", "none", _in_short(row, now[key].runs))
            found, changes = (new, *wrong_bound(now[key])), ()
        outcome = CheckedRow(row.problem, row.solver, found, changes)
        starts = [item.start for item in causes(outcome, "regression") if item.start is not None]
        if starts and (solve := _arguments(results, row, starts[0])):
            commands = f"nlpbench replay {solve}", f"nlpbench explain {solve}"
            outcome = replace(outcome, command=commands[0], explain=commands[1])
        yield key, outcome


def _in_short(row: Row, runs: Sequence[Run] = ()) -> str:
    parts = []
    if row.verified:
        parts.append(f"{row.best_verdict} at {row.best_objective:.12g}")
    elif row.bound is None:
        parts.append("no verified point")
    if row.bound is not None:
        parts.append(f"bound {row.bound:.12g}")
    if row.detected:
        parts.append(f"detected {row.detected}/{row.starts}")
    if row.false_claims:
        parts.append(f"false claims {false_claims_in_short(row, runs)}")
    return ", ".join(parts)


def _changes(pair: Pair) -> tuple[str, ...]:
    old, new = pair.old, pair.new
    before, after = (f"seed={row.seed}; starts={row.starts}; vary={row.vary}" for row in (old, new))
    return (
        *differences(old.versions, new.versions),
        *differences(old.settings, new.settings),
        *differences(before, after),
        *(["the order of the variables"] if pair.is_reordered else []),
    )


def _arguments(results: StoredResults, row: Row, start: int) -> str | None:
    """The command-line arguments that name a solve, or None for a Python object."""
    problem = next(item for item in results.manifest.problems if item.name == row.problem)
    solver = next(item for item in results.manifest.solvers if item.label == row.solver)
    if "object" in (problem.source.kind, solver.source.kind):
        return None
    folder = str(results.folder)
    place = shlex.quote(f"./{folder}" if folder.startswith("-") else folder)
    names = f"--problem={shlex.quote(row.problem)} --solver={shlex.quote(row.solver)}"
    return f"{place} {names} --start {start}"


def _write_report(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # In place, since it may be /dev/stdout or a file that the CI service holds open.
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
