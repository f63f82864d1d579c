"""`nlpbench explain`."""

import json
from typing import Annotated

import typer
from typer import Option


def explain(
    target: Annotated[
        list[str],
        typer.Argument(metavar="DIR | TARGET", help="A results folder, or a model as for `run`."),
    ],
    problem: Annotated[str | None, Option(metavar="NAME", help="The problem to look into.")] = None,
    solver: Annotated[
        str | None, Option(metavar="LABEL", help="A solver of the run, or any other.")
    ] = None,
    start: Annotated[
        int | None, Option(metavar="K", help="By default, the start that tells most.")
    ] = None,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A target's parameter. Repeatable.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="The limit on the solve.")
    ] = None,
    build_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="The limit on examining it.")
    ] = None,
    relax_integers: Annotated[
        bool, Option("--relax-integers", help="Treat a target's integer variables as continuous.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Group a run's failures by cause, or say why one solve fails."""
    from pathlib import Path

    from nlpbench.errors import InputError
    from nlpbench.results.folder import load_results
    from nlpbench.results.layout import MANIFEST_FILE
    from nlpbench.runner.explain import explain_results, explain_target
    from nlpbench.suites.solver_spec import parse_assignments

    given = {"time_limit": time_limit, "build_limit": build_limit}
    limits: dict[str, object] = {name: value for name, value in given.items() if value is not None}
    if (Path(target[0]).expanduser() / MANIFEST_FILE).is_file():
        if target[1:] or param or relax_integers:
            raise InputError(f"{target[0]} is a results folder, whose problems are already set")
        found = explain_results(load_results(target[0]), problem, solver, start, limits)
        print(json.dumps(found.as_dict(), indent=1) if as_json else found)
        return
    limits |= {"relax_integers": True} if relax_integers else {}
    params = parse_assignments(param or (), "--param")
    explanations = dict(explain_target(target, problem, solver, start or 0, params, limits))
    if not as_json:
        print("\n\n\n".join(map(str, explanations.values())))
    elif len(explanations) == 1:
        print(json.dumps(explanations.popitem()[1].as_dict(), indent=1))
    else:
        findings = [
            finding | {"problem": name}
            for name, explanation in explanations.items()
            for finding in explanation.as_dict()["findings"]
        ]
        print(json.dumps({"findings": findings}, indent=1))
