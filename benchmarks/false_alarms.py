"""Measure how often the gate fails when nothing got worse.

    python -m nlpbench.benchmarks.false_alarms seeds paper hs --runs 12
    python -m nlpbench.benchmarks.false_alarms reruns paper hs --runs 20
    python -m nlpbench.benchmarks.false_alarms rounding paper hs --runs 4
    python -m nlpbench.benchmarks.false_alarms order paper hs --runs 4

`seeds` runs each suite under several seeds, and checks every run against the baseline of every
other. `reruns` keeps the seed, changes the number of jobs, and keeps a core busy. `rounding`
stands in for other machines: it moves the last binary digit of every start. `order` declares the
variables of every model in other orders.
"""

import argparse
import random
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, wraps
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

import nlpbench
from nlpbench import Model, Nlp, Results, Settings, Solver
from nlpbench.core.solver import Solve
from nlpbench.loaders.plugins import installed_model, installed_solver
from nlpbench.results.manifest import ProblemRecord, SolverRecord

_JOBS = (2, 3, 4)

_Rules = dict[str, Any] | None


def changed_seeds(suite: str, runs: int, folder: Path) -> str:
    results = [_run(suite, folder, f"seed-{seed}", seed=seed) for seed in range(runs)]
    return f"{suite}: {_alarms_among(results)} of {runs} seeds"


def changed_rounding(suite: str, runs: int, folder: Path) -> str:
    results = [_run(suite, folder, "seed-0", seed=0)]
    for number in range(1, runs):
        solvers = [_nudged(record, number) for record in results[0].manifest.solvers]
        results.append(_run(suite, folder, f"rounding-{number}", seed=0, solvers=solvers))
    return f"{suite}: {_alarms_among(results)} of {runs} roundings"


def changed_order(suite: str, runs: int, folder: Path) -> str:
    """The problems must also be recognized as the same ones."""
    results = [_run(suite, folder, "seed-0", seed=0)]
    plan = results[0].manifest
    names = {record.source.name for record in plan.problems}
    solvers = [_told(record, min(names) if len(names) == 1 else None) for record in plan.solvers]
    settings = plan.model_dump(include={"starts", "time_limit", "tolerances"})
    for number in range(1, runs):
        models = {record.name: _shuffled(record, number) for record in plan.problems}
        results.append(_run(suite, folder, f"order-{number}", models, solvers=solvers, **settings))
    rules = plan.gate.model_dump(exclude_unset=True) | {"same_problems": True}
    return f"{suite}: {_alarms_among(results, rules)} of {runs} orders"


def reruns(suite: str, runs: int, folder: Path) -> str:
    baseline = _baseline_of(_run(suite, folder, "one-job", jobs=1))
    content = baseline.read_bytes()
    alarms = rewrites = 0
    for number in range(runs):
        with _busy_core():
            results = _run(suite, folder, f"rerun-{number}", jobs=_JOBS[number % len(_JOBS)])
        alarms += _fails(results, baseline)
        nlpbench.check(results, baseline, update=True)
        rewrites += baseline.read_bytes() != content
        baseline.write_bytes(content)
    return f"{suite}: {alarms} false alarms and {rewrites} changed baselines in {runs} reruns"


def _nudged(record: SolverRecord, seed: int) -> Solver:
    solver = installed_solver(record.source.name)

    def prepare(nlp: Nlp, settings: Settings) -> Solve:
        solve = solver.prepare(nlp, settings)
        steps = np.random.default_rng(seed).choice([-1.0, 1.0], nlp.x_initial.size)
        return lambda start: solve(start * (1 + steps * np.finfo(float).eps))

    options, vary = record.options, record.vary
    return replace(solver, name=record.label, prepare=prepare, options=options, vary=vary)


def _told(record: SolverRecord, model_name: str | None) -> Solver:
    """A solver of one installed model would not know a shuffled copy, so it is told the name."""
    solver = installed_solver(record.source.name)

    def prepare(nlp: Nlp, settings: Settings) -> Solve:
        return solver.prepare(replace(nlp, model_name=model_name), settings)

    options, vary = record.options, record.vary
    return replace(solver, name=record.label, prepare=prepare, options=options, vary=vary)


def _shuffled(record: ProblemRecord, seed: int) -> Model:
    model = installed_model(record.source.name)

    @wraps(model.build)
    def build(**params: Any) -> pyo.ConcreteModel:
        return _redeclared(model.build(**params), random.Random(seed))

    return replace(model, build=partial(build, **record.params))


def _redeclared(model: pyo.ConcreteModel, rng: random.Random) -> pyo.ConcreteModel:
    """The model with its variables, and the members of each, declared anew in a random order."""
    variables = list(model.component_objects(pyo.Var))
    substitutes = {}
    for old in rng.sample(variables, len(variables)):
        name, block, members = old.local_name, old.parent_block(), dict(old.items())
        new = pyo.Var(rng.sample(list(members), len(members))) if old.is_indexed() else pyo.Var()
        block.del_component(old)
        block.add_component(name, new)
        for index, member in members.items():
            twin = substitutes[id(member)] = new[index]
            twin.bounds, twin.fixed = member.bounds, member.fixed
            twin.set_value(member.value, skip_validation=True)
    for part in model.component_data_objects((pyo.Objective, pyo.Constraint)):
        part.set_value(replace_expressions(part.expr, substitutes))
    return model


def _alarms_among(results: Sequence[Results], rules: _Rules = None) -> str:
    baselines = [_baseline_of(item, rules) for item in results]
    pairs = list(permutations(range(len(results)), 2))
    alarms = sum(_fails(results[new], baselines[old], rules) for old, new in pairs)
    return f"{alarms} false alarms in {len(pairs)} ordered pairs"


def _run(suite: str, folder: Path, name: str, target: object = None, **options: Any) -> Results:
    """Run the suite, or `target` in its place. A finished run in the folder is used again."""
    out = folder / f"{Path(suite).stem}-{name}"
    if (out / "run.json").exists() and (earlier := nlpbench.load_results(out)).complete:
        return earlier
    return nlpbench.run(target or suite, out=out, overwrite=True, report=False, **options)


def _baseline_of(results: Results, rules: _Rules = None) -> Path:
    path = results.folder / "baseline.csv"
    path.unlink(missing_ok=True)
    nlpbench.check(results, path, update=True, rules=rules)
    return path


def _fails(results: Results, baseline: Path, rules: _Rules = None) -> bool:
    outcome = nlpbench.check(results, baseline, rules=rules)
    if not outcome.passed:
        print(outcome, file=sys.stderr)
    return not outcome.passed


@contextmanager
def _busy_core() -> Iterator[None]:
    # The loop ends by itself if this process is killed.
    loop = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"
    with subprocess.Popen([sys.executable, "-c", loop]) as spinner:
        try:
            yield
        finally:
            spinner.kill()


def main(arguments: Sequence[str] | None = None) -> None:
    experiments = {
        "seeds": changed_seeds,
        "reruns": reruns,
        "rounding": changed_rounding,
        "order": changed_order,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("suites", nargs="+", metavar="SUITE")
    parser.add_argument("--runs", type=int, default=12)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs here, for reuse")
    options = parser.parse_args(arguments)
    with TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        for suite in options.suites:
            print(experiments[options.experiment](suite, options.runs, folder), flush=True)


if __name__ == "__main__":
    main()
