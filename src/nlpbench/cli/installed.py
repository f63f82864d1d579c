"""`nlpbench list`."""

from dataclasses import astuple
from typing import Annotated

import typer

_SIZES = ("variables", "constraints", "kind")


def list_installed(
    what: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[suites|models|solvers|TARGET...]",
            help="Only this kind, or the problems of these targets.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="CONDITION", help="As for `run`. Repeatable.")
    ] = None,
    solves: Annotated[
        bool, typer.Option("--solves", help="Run a script to its end, and list its solves.")
    ] = False,
    relax_integers: Annotated[bool, typer.Option("--relax-integers", help="As for `run`.")] = False,
) -> None:
    """Show the installed suites, models and solvers, or the problems of a target."""
    from nlpbench.cli.terminal import print_table
    from nlpbench.errors import InputError
    from nlpbench.files.output import printable
    from nlpbench.runner.catalogue import KINDS, Entry, installed, problems_of, solves_of

    def sizes(entry: Entry) -> list[str]:
        return [str(getattr(entry.size, name, "")) for name in _SIZES]

    if solves:
        if where or len(what or ()) != 1:
            raise InputError("--solves takes one file, as in: nlpbench list model.py --solves")
        found = [
            [printable("" if cell is None else str(cell)) for cell in astuple(solve)]
            for solve in solves_of(*what or ())
        ]
        print_table(["solve", "place", "solver", *_SIZES], found, (0, 3, 4))
        return
    kinds = [word.removesuffix("s") for word in what or KINDS]
    if not set(kinds) <= set(KINDS):
        problems = problems_of(what or (), where or (), relax_integers)
        print_table(
            ["problem", *_SIZES, ""], ([p.name, *sizes(p), p.detail] for p in problems), (1, 2)
        )
        print(f"\n{len(problems):,} in all")
        return
    if where:
        raise InputError("--where needs a target, as in: nlpbench list hs --where kind=linear")
    for kind in kinds:
        entries = installed([kind])
        if kind == "suite":
            print_table([kind, "description"], ([e.name, e.description] for e in entries))
        elif kind == "model":
            rows = ([e.name, *sizes(e), e.description, e.detail] for e in entries)
            print_table([kind, *_SIZES, "description", "parameters"], rows, (1, 2))
        else:
            headers = [kind, "description", "version, or how to get it"]
            print_table(headers, ([e.name, e.description, e.detail] for e in entries))
        print()
