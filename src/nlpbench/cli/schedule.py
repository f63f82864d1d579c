"""`nlpbench schedule`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from nlpbench.models.human_channel.instance import Instance
    from nlpbench.solvers.structured import Policy

_FIELDS = ("objective", "regime", "m", "t1", "t2", "r1", "r2")
_MOST_ROWS = 10_000_000
_MEANINGS = {
    "no_rest": "the horizon ends before any rest is needed",
    "rest_before_cap": "the first rest comes before the utilization reaches x_max",
    "touch": "the first phase ends exactly at x_max",
    "rest_first": "every task follows a rest",
    "slack": "every task runs from x_min to x_max, and time is left over",
}


def schedule(
    tasks: Annotated[int, typer.Option(help="The number of tasks, N.")],
    horizon: Annotated[float, typer.Option(help="The time for all work and rest, T.")],
    x0: Annotated[float, typer.Option(help="The initial utilization.")],
    alpha: Annotated[float, typer.Option(help="How fast the utilization changes.")] = 0.125,
    x_min: Annotated[float, typer.Option(help="The lowest utilization allowed.")] = 0.4,
    x_max: Annotated[float, typer.Option(help="The highest utilization allowed.")] = 0.85,
    utility: Annotated[
        str, typer.Option(help="log: log(1+t); exp: 1-exp(-a*t); ratio: a*t/(t+b).")
    ] = "log",
    a: Annotated[float, typer.Option(help="The constant a of exp and ratio.")] = 1.0,
    b: Annotated[float, typer.Option(help="The constant b of ratio.")] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw x(t), as .png, .svg or .pdf.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the timetable, a row for each task.")
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Prove a bound on every schedule, with no lemma.")
    ] = False,
    cells: Annotated[
        int | None,
        typer.Option(
            help="The grid of --certify: more is slower and tighter.", show_default="1024"
        ),
    ] = None,
) -> None:
    """Find the optimal work and rest policy for one human-channel problem."""
    from nlpbench.errors import InputError
    from nlpbench.files.output import image_path
    from nlpbench.models.human_channel.instance import Instance
    from nlpbench.solvers.structured import optimal_policy

    policy = optimal_policy(
        tasks, horizon, x0, alpha=alpha, x_min=x_min, x_max=x_max, utility=utility, a=a, b=b
    )
    if plot is not None:
        plot = image_path(plot, "--plot")
    if csv is not None and tasks > _MOST_ROWS:
        raise InputError(f"--csv: a timetable has at most {_MOST_ROWS:,} rows, not {tasks:,}")
    if cells is not None and not certify:
        raise InputError("--cells sets the grid of --certify, which was not given")
    proof = {}
    if certify:
        instance = Instance(tasks, horizon, x0, alpha, x_min, x_max, utility, a, b)
        proof = _proof(instance, policy, cells)
    if csv is not None:
        csv.parent.mkdir(parents=True, exist_ok=True)
        policy.timetable().to_csv(csv, index=False, lineterminator="\n", compression=None)
    if plot is not None:
        _save_plot(policy, plot)
    if as_json:
        typer.echo(json.dumps({name: getattr(policy, name) for name in _FIELDS} | proof, indent=2))
    else:
        for label, text in _lines(policy, tasks, proof):
            typer.echo(f"{label:<11}{text}")


def _proof(instance: "Instance", policy: "Policy", cells: int | None) -> dict[str, float]:
    from nlpbench.solvers.dual_bound.price_search import DEFAULT_CELLS, relative_gap, upper_bound

    bound = upper_bound(instance, DEFAULT_CELLS if cells is None else cells).value
    return {"bound": bound, "bound_gap": relative_gap(bound, policy.objective)}


def _save_plot(policy: "Policy", path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    policy.plot(figure.add_subplot())
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)


def _lines(policy: "Policy", tasks: int, proof: dict[str, float]) -> Iterator[tuple[str, str]]:
    yield "regime", f"{policy.regime} ({_MEANINGS[policy.regime]})"
    yield "objective", f"{policy.objective:.12g}"
    if policy.m:
        yield "phase 1", f"{_tasks(policy.m)} of t1 = {policy.t1:.6g}, with no rest"
    if rested := tasks - policy.m:
        yield "phase 2", f"{_tasks(rested)} of t2 = {policy.t2:.6g}, from a rest up to x_max"
        later = f", then r2 = {policy.r2:.6g} each time" if rested > 1 else ""
        yield "rests", f"r1 = {policy.r1:.6g}{later}"
    if proof:
        yield "bound", f"{proof['bound']:.12g}"
        margin = f"{proof['bound_gap']:.1e} (relative)"
        yield "proven", f"no schedule of any shape beats this policy by more than {margin}"


def _tasks(count: int) -> str:
    return "1 task" if count == 1 else f"{count:,} tasks"
