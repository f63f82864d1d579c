"""What a worker finds out about a model or a solver before any solving."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from nlpbench.core.model import Model
from nlpbench.core.solver import Options
from nlpbench.core.source import digest
from nlpbench.errors import InputError, unknown_name
from nlpbench.loaders import plugins
from nlpbench.loaders.parameters import argument_name, bind, defaults, without_remarks
from nlpbench.loaders.solvers import load_solver
from nlpbench.suites.suite import ProblemRequest, SolverRequest
from nlpbench.worker.plan import Examined, Problem, SolverSetup

_NAMES_OPTION_FILE = re.compile(r"opt(ions?)?_?file", re.IGNORECASE)

cached_solver = lru_cache(maxsize=32)(load_solver)


def described(request: ProblemRequest, model: Model) -> Examined:
    written = without_remarks(model, request.params, request.columns, request.table)
    given = bind(model, written, request.origin)
    complete = defaults(model) | given
    # Other defaults could not be recorded or sent; the worker fills them in again.
    params = {
        name: value
        for name, value in complete.items()
        if name in given or isinstance(value, str | int | float)
    }
    published = model.reference(complete) if callable(model.reference) else model.reference
    problem = Problem(
        "",
        request.source,
        dict(sorted(params.items())),
        request.reference or published,
        has_figure=model.figure is not None,
        size=model.size(complete) if callable(model.size) else model.size,
        credit=model.credit,
    )
    varied = tuple(argument_name(model, key) for key in request.varied if key in written)
    return Examined(request, problem, given, varied, model.solvers)


def require_installed(request: ProblemRequest) -> None:
    name = request.source.name
    if plugins.find_model(name) is not None:
        return
    if request.must_load:
        known = [*plugins.installed_suites(), *plugins.model_names()]
        raise InputError(unknown_name("suite, model or file", name, known))
    raise InputError(f"{request.origin}: {unknown_name('model', name, plugins.model_names())}")


def set_up_solver(request: SolverRequest) -> SolverSetup:
    try:
        return _set_up(request)
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        if request.suite_file:
            cause = f"{request.suite_file}, solvers.{request.label}: {cause}"
        elif request.label and request.label not in cause:
            cause = f"solver '{request.label}': {cause}"
        raise InputError(cause) from None


def _set_up(request: SolverRequest) -> SolverSetup:
    solver, needs = cached_solver(request.source)
    kept_vary = {name: v for name, v in solver.vary.items() if name not in request.options}
    vary = {name: list(values) for name, values in {**kept_vary, **request.vary}.items()}
    options = {**solver.options, **request.options}
    setup = SolverSetup(
        request.label or solver.name,
        request.source,
        {name: value for name, value in options.items() if name not in vary},
        vary,
        str(solver.installed_version()),
        solver.takes_start,
        solver.analytic,
        digest(needs) if needs else "",
        frozenset(needs),
        solver.bound_only,
        solver.route,
        _option_files({name: [value] for name, value in options.items()} | vary),
    )
    if solver.check_options is not None:
        for start in range(max(map(len, vary.values()), default=1)):
            solver.check_options(setup.options_for(start))
    return setup


def _option_files(options: Mapping[str, Sequence[Any]]) -> str:
    paths = [
        Path(value).expanduser()
        for name, values in options.items()
        for value in values
        if _NAMES_OPTION_FILE.search(name) and isinstance(value, str) and value
    ]
    return digest(paths) if paths else ""


def usable_options(setup: SolverSetup, options: Options) -> Iterator[str | Options]:
    """Yield why each of a script's options cannot be used here, and last those that can."""
    check = cached_solver(setup.source)[0].check_options or (lambda _: None)
    usable: dict[str, Any] = {}
    for name, value in options.items():
        try:
            check({**setup.options, name: value})
            usable[name] = value
        except ValueError as error:
            yield f"the option {name}={value} is left out: {error}"
    yield usable


def refuse_changed(what: object, needs: frozenset[Path], fingerprint: str) -> None:
    """A worker that starts late must not solve another model under the same name."""
    if needs and digest(needs) != fingerprint:
        raise InputError(
            f"{what} changed while the run was going; undo the change and add --resume, "
            "or start again with --overwrite"
        )
