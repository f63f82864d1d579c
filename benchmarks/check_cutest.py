"""Check the traced CUTEst problems against S2MPJ's own evaluation.

    python -m nlpbench.benchmarks.check_cutest [NAME ...] [--large] [--update] [--optima FILE]

At the start and at a seeded point near it, the compiled objective and constraints must have the
values that unmodified S2MPJ gives. The bounds and the start must be S2MPJ's, and the declared size
that of the compiled problem. Without names, both CUTEst suites are checked.
"""

import argparse
import csv
import sys
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import astuple
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import nlpbench
from nlpbench import Nlp, Size
from nlpbench.compiler.compile import compile_model
from nlpbench.core.nlp import Vector
from nlpbench.models.cutest import PROBLEMS, s2mpj, sizes

TOLERANCE = 1e-10
"""Relative to the value, or to 1 if that is larger."""
OPTIMUM_TOLERANCE = 1e-6
LEAST_SHARE_OF_OPTIMA = 0.95
_NO_BOUND = 1e19

Params = Mapping[str, float]


def compiled(name: str, params: Params) -> Nlp:
    model = PROBLEMS[name]
    return compile_model(model.build(**params), keep_unused=model.keep_unused)


def original(name: str, params: Params) -> Any:
    return s2mpj.problem_class(name)(*{**s2mpj.parameters(name), **params}.values())


def declared_size(name: str, params: Params) -> Size | None:
    return sizes.size(name, s2mpj.parameters(name), params)


def differences(nlp: Nlp, problem: Any) -> Iterator[str]:
    """What differs between a compiled problem and S2MPJ's object."""
    names = list(problem.cnames) if problem.m else []
    rows = {name: row for row, name in enumerate(names)}
    kept = [rows[constraint.index()] for constraint in nlp.pyomo_constraints]
    lower, upper = (_limits(getattr(problem, side, ())) for side in ("clower", "cupper"))
    for what, ours, theirs in (
        ("start", nlp.x_initial, np.ravel(problem.x0)),
        ("lower bounds", nlp.x_lower, _limits(problem.xlower)),
        ("upper bounds", nlp.x_upper, _limits(problem.xupper)),
        ("constraints' lower limits", nlp.g_lower, lower[kept]),
        ("constraints' upper limits", nlp.g_upper, upper[kept]),
    ):
        if not np.array_equal(ours, theirs):
            yield f"not the same {what}"

    compared = False
    for place, x in (("at the start", nlp.x_initial), ("near the start", nearby(nlp))):
        objective, constraints = _values(problem, x)
        if np.delete((constraints < lower) | (constraints > upper), kept).any():
            yield f"a constraint that was dropped is violated {place}"
        theirs = np.append(objective, constraints[kept])
        ours = np.append(nlp.cost(x), nlp.constraints(x))
        compared |= bool(np.isfinite(theirs).all())
        wrong = np.isfinite(theirs) & ~np.isclose(ours, theirs, TOLERANCE, TOLERANCE)
        for row in np.flatnonzero(wrong)[:1]:
            what = ("the objective", *nlp.constraint_names)[row]
            yield f"{what} is {ours[row]:.17g} {place}, and {theirs[row]:.17g} in S2MPJ"
    if not compared:
        yield "S2MPJ has no finite values to compare with"


def nearby(nlp: Nlp) -> Vector:
    """A point within the bounds, with no two free coordinates alike."""
    centre = np.clip(nlp.x_initial, nlp.x_lower, nlp.x_upper)
    reach = 0.1 * np.maximum(np.abs(centre), 0.1)
    lower, upper = np.maximum(nlp.x_lower, centre - reach), np.minimum(nlp.x_upper, centre + reach)
    fractions = np.random.default_rng(0).uniform(0.1, 0.9, centre.size)
    return np.asarray(lower + fractions * (upper - lower))


def _values(problem: Any, x: Vector) -> tuple[float, Vector]:
    x = np.array(x)
    with np.errstate(all="ignore"):
        objective = problem.fx(x) if len(problem.objgrps) or hasattr(problem, "H") else 0.0
        return objective, np.ravel(problem.cx(x) if problem.m else [])


def _limits(array: Any) -> Vector:
    limits = np.ravel(array).astype(float)
    return np.where(np.abs(limits) >= _NO_BOUND, np.copysign(np.inf, limits), limits)


def published_optima(table: Path) -> dict[str, float]:
    """The `objective` of each `name` in a CSV file, for the problems that are in the suite."""
    suite = set(PROBLEMS)
    with table.open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file)
        return {row["name"]: float(row["objective"]) for row in rows if row["name"] in suite}


def missed_optima(optima: Mapping[str, float]) -> dict[str, float]:
    """What IPOPT ends at, for each problem where that is not the given value."""
    with TemporaryDirectory() as folder:
        runs = nlpbench.run(
            *(f"cutest:{name}" for name in optima),
            solvers=["ipopt[mu_strategy=adaptive]"],
            starts=1,
            jobs=1,
            report=False,
            out=Path(folder, "run"),
        ).runs
    reached = dict(zip(runs["problem"], runs["objective"], strict=True))
    return {
        name: reached[name]
        for name, value in optima.items()
        if not abs(reached[name] - value) <= OPTIMUM_TOLERANCE * max(1.0, abs(value))
    }


def large_problems() -> list[tuple[str, Params]]:
    suite = tomllib.loads((Path(__file__).parent / "suites" / "cutest-large.toml").read_text())
    return [(item["model"].removeprefix("cutest:"), item["params"]) for item in suite["problems"]]


def _write_sizes(found: list[tuple[str, Params, Size]]) -> None:
    """Keep only the sizes that OptiProfiler's table does not give."""
    table = dict(sizes.measured())
    for name, params, size in found:
        defaults = s2mpj.parameters(name)
        key = name, sizes.changes(defaults, params)
        table.pop(key, None)
        if (name, "") in table or size != sizes.listed(name, defaults, params):
            table[key] = size
    with sizes.MEASURED.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", "params", "variables", "constraints", "kind"])
        writer.writerows([*key, *astuple(table[key])] for key in sorted(table))


def _check_problems(problems: list[tuple[str, Params]], update: bool) -> bool:
    found, failures = [], 0
    for name, params in problems:
        try:
            nlp = compiled(name, params)
            faults = list(differences(nlp, original(name, params)))
            found.append((name, params, nlp.size))
            if not update and nlp.size != (declared := declared_size(name, params)):
                faults.append(f"it is declared as {declared}, and compiles to {nlp.size}")
        except Exception as error:
            faults = [repr(error)]
        failures += bool(faults)
        for fault in faults:
            print(f"{name}{params or ''}: {fault}", flush=True)
    if update:
        _write_sizes(found)
    print(f"{len(problems) - failures} of {len(problems)} problems agree with S2MPJ")
    return not failures


def _check_optima(optima: Mapping[str, float]) -> bool:
    missed = missed_optima(optima)
    for name, value in missed.items():
        print(f"{name}: IPOPT ends at {value:.10g}, and the table has {optima[name]:.10g}")
    print(f"IPOPT reaches {len(optima) - len(missed)} of {len(optima)} published values")
    return len(optima) - len(missed) >= LEAST_SHARE_OF_OPTIMA * len(optima)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="check only these problems")
    parser.add_argument("--large", action="store_true", help="check only the suite cutest-large")
    parser.add_argument("--update", action="store_true", help="rewrite the table of sizes")
    parser.add_argument(
        "--optima",
        type=Path,
        metavar="FILE",
        help="also solve the problems of a CSV file with the columns name and objective",
    )
    options = parser.parse_args()
    try:
        problems: list[tuple[str, Params]] = [(name, {}) for name in options.names or PROBLEMS]
        optima = published_optima(options.optima) if options.optima else {}
    except (nlpbench.InputError, OSError) as error:
        parser.error(str(error))
    if options.large:
        problems = large_problems()
    elif options.names:
        optima = {name: value for name, value in optima.items() if name in options.names}
    else:
        problems += large_problems()
    passed = _check_problems(problems, options.update)
    if optima:
        passed &= _check_optima(optima)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
