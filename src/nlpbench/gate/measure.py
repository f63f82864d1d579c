"""From the solves of a run to the rows of a baseline."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from nlpbench.core.settings import GateRules, GateTolerances
from nlpbench.core.tolerances import Tolerances, gap_scale
from nlpbench.errors import InputError
from nlpbench.gate.baseline import Row
from nlpbench.results.exactness import Rivals, tightest_bound
from nlpbench.results.folder import StoredResults
from nlpbench.results.identity import recorded_identity
from nlpbench.results.manifest import Manifest, ProblemRecord, SolverRecord
from nlpbench.results.optima import gap
from nlpbench.results.rows import VERDICTS, VERIFIED, Run
from nlpbench.results.tables import Classification, best_run, classify, false_claim_violation

_DIGITS = 12
_PACKAGES = ("nlpbench", "python", "pyomo", "casadi", "numpy", "scipy")
_SEPARATOR = "; "

Property = Callable[[Run], bool]


@dataclass(frozen=True)
class Measured:
    """All the solves of one solver on one problem, and the row that sums them up."""

    row: Row
    runs: Sequence[Run]
    """By start."""
    tolerances: GateTolerances
    rivals: Rivals
    """The points of all the solvers on this problem."""
    is_installed: bool
    """Whether the model comes from a package, and not from a file of the user's."""
    classification: Classification


def measure(results: StoredResults, rules: GateRules) -> Iterator[Measured]:
    """Sum up each problem and solver that has all its starts."""
    manifest = results.manifest
    grouped: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for cells in results.runs.to_numpy(dtype=object, na_value=math.nan):
        grouped[cells[0], cells[1]].append(Run(*cells))
    table = results.comparison
    known = table[table["reference_kind"].isin(("published", "analytic"))]
    references = dict(zip(known["problem"], map(rounded, known["reference"]), strict=True))
    for problem in manifest.problems:
        tolerances = rules.of_problem(problem.name)
        reference = references.get(problem.name)
        everything = [run for item in manifest.solvers for run in grouped[problem.name, item.label]]
        rivals = Rivals(everything, tolerances.objective or manifest.tolerances.gap)
        variables = _variables(results, problem)
        classification = classify(problem, everything, manifest)
        for solver in manifest.solvers:
            runs = grouped[problem.name, solver.label]
            if len(runs) == manifest.starts_of(solver):
                row = _row(
                    runs,
                    reference,
                    variables,
                    classification,
                    tolerances,
                    problem,
                    solver,
                    manifest,
                )
                is_installed = problem.source.kind == "installed"
                yield Measured(row, runs, tolerances, rivals, is_installed, classification)


def rounded(objective: float) -> float:
    """Round to 12 digits, since further ones differ between machines and spreadsheets."""
    return round(float(objective), _DIGITS - 1 - math.floor(math.log10(gap_scale(objective)))) + 0.0


def is_verified(run: Run) -> bool:
    return run.verdict in VERIFIED


def reaching(target: float, tolerance: float) -> Property:
    return lambda run: (
        is_verified(run) and gap(rounded(run.objective), target, run.sense) <= tolerance
    )


def false_claims_in_short(row: Row, runs: Sequence[Run] = ()) -> str:
    """The share and size of a row's false claims. Only `runs` tell of those with no violation."""
    sizes = [run.remark for run in runs if run.false_claim and run.verdict != "infeasible"][:1]
    if row.false_claim_violation is not None:
        sizes.insert(0, f"violation up to {row.false_claim_violation:g}")
    return ", ".join(filter(None, [f"{row.false_claims}/{row.starts}", *sizes]))


def entries(cell: str) -> dict[str, str]:
    """The names and values in a cell of `settings`, `versions`, `variables` or `identity`."""
    return dict(item.partition("=")[::2] for item in cell.split(_SEPARATOR) if item)


def differences(old: str, new: str) -> Iterator[str]:
    """What changed between two such cells. A baseline may lack the column."""
    if not old:
        return
    before, after = entries(old), entries(new)
    for name in before | after:
        if before.get(name) != after.get(name):
            yield f"{name} {before.get(name, 'unset')} -> {after.get(name, 'unset')}"


def _row(
    runs: Sequence[Run],
    reference: float | None,
    variables: str,
    classification: Classification,
    tolerances: GateTolerances,
    problem: ProblemRecord,
    solver: SolverRecord,
    manifest: Manifest,
) -> Row:
    hit_tolerance = tolerances.objective or manifest.tolerances.gap
    verified = list(filter(is_verified, runs))
    winner = best_run(runs)
    best = rounded(winner.objective) if winner else None
    hits = [] if best is None else list(filter(reaching(best, hit_tolerance), runs))
    best_judged = min(runs, key=lambda run: VERDICTS.index(run.verdict))
    iterations = _known([run.iterations for run in runs])
    seconds = _known([run.seconds for run in runs]) if tolerances.time_factor else []
    bounding = tightest_bound(run for run in runs if math.isfinite(run.bound))
    detecting = [run.start for run in runs if classification.is_detected_by(run)]
    return Row(
        problem=problem.name,
        solver=solver.label,
        sense=next((run.sense for run in runs if run.sense), ""),
        best_objective=best,
        violation=_shortened(winner.violation, 2) if winner else None,
        reference=reference,
        best_verdict=best_judged.verdict,
        starts=len(runs),
        hits=len(hits),
        stationary=sum(run.verdict == "stationary" for run in runs),
        verified=len(verified),
        false_claims=sum(run.false_claim for run in runs),
        iterations=median(iterations) if iterations else None,
        # The lower quartile, since a busy machine only ever adds time.
        seconds=_shortened(seconds[len(seconds) // 4], 3) if seconds else None,
        seed=manifest.seed,
        hit_tolerance=hit_tolerance,
        first_hit=hits[0].start if hits else None,
        first_verdict=best_judged.start,
        settings=_settings(solver, manifest),
        versions=_versions(problem, solver, manifest),
        bound=rounded(bounding.bound) if bounding else None,
        violation_gain=_shortened(winner.violation_gain, 3) if winner else None,
        false_claim_violation=_shortened(false_claim_violation(runs), 2),
        variables=variables,
        detected=len(detecting) if classification.status else None,
        first_detected=detecting[0] if detecting else None,
        contradicted_claims=sum(map(classification.contradicts, runs))
        if classification.status
        else None,
        reference_precision=problem.reference_precision or None,
        identity=_cell(recorded_identity(problem)) if problem.identity else "",
        vary=manifest.vary,
    )


def _shortened(value: float, digits: int) -> float | None:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def _variables(results: StoredResults, problem: ProblemRecord) -> str:
    """Digests of the variables' names and of their order, which any best point shows."""
    with suppress(InputError):  # the gate needs nothing else from best_points.csv
        for solver in results.manifest.solvers:
            if point := results.best_point(problem.name, solver.label):
                return _cell({"names": _digest(sorted(point)), "order": _digest([*point])})
    return ""


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:6]


def _known(values: Sequence[float | None]) -> list[float]:
    return sorted(value for value in values if value is not None and not math.isnan(value))


def _settings(solver: SolverRecord, manifest: Manifest) -> str:
    usual = asdict(Tolerances())
    referee = {
        f"referee.{name}": value
        for name, value in asdict(manifest.tolerances).items()
        if value != usual[name]
    }
    options = dict(sorted((solver.options | solver.vary).items()))
    return _cell(options | referee | {"time_limit": f"{manifest.time_limit:g}"})


def _versions(problem: ProblemRecord, solver: SolverRecord, manifest: Manifest) -> str:
    own = {
        "solver": f"{solver.version} {solver.fingerprint[:6]}".strip(),
        "model": _digest([problem.fingerprint, problem.params]),
    }
    return _cell(own | {name: manifest.packages.get(name, "") for name in _PACKAGES})


def _cell(values: Mapping[str, Any]) -> str:
    items = (f"{name}={value}".replace(";", ",") for name, value in values.items() if value != "")
    return _SEPARATOR.join(" ".join(item.split()) for item in items)
