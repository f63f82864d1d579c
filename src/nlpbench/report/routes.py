"""Which times can be compared."""

from functools import cache

from nlpbench.errors import InputError
from nlpbench.loaders.plugins import installed_solver
from nlpbench.results.manifest import SolverRecord


def route_of(solver: SolverRecord, has_setup_times: bool) -> str:
    """The first release recorded neither routes nor set-up, so the installed solver is asked."""
    if has_setup_times or solver.route != "in_process" or solver.source.kind != "installed":
        return solver.route
    return _installed_route(solver.source.name)


@cache
def _installed_route(name: str) -> str:
    try:
        return installed_solver(name).route
    except InputError:
        return f"unknown for {name}"  # which equals no other solver's
