"""`nlpbench list`."""

from typing import Annotated

import typer

_HEADERS = {
    "suite": ("suite", "description"),
    "model": ("model", "description", "parameters"),
    "solver": ("solver", "description", "version, or how to get it"),
}


def list_installed(
    kind: Annotated[
        str | None, typer.Argument(metavar="[suites|models|solvers]", help="Only this kind.")
    ] = None,
) -> None:
    """Show the installed suites, models and solvers."""
    import nlpbench
    from nlpbench.cli.terminal import print_table
    from nlpbench.errors import InputError, unknown_name

    if kind is not None and kind.removesuffix("s") not in _HEADERS:
        raise InputError(unknown_name("kind", kind, [f"{name}s" for name in _HEADERS]))
    installed = nlpbench.catalogue()
    for name in _HEADERS if kind is None else [kind.removesuffix("s")]:
        rows = installed[installed["kind"] == name][["name", "description", "detail"]].to_numpy()
        print_table(_HEADERS[name], (row[: len(_HEADERS[name])] for row in rows.tolist()))
        print()
