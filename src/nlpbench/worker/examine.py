"""What a worker finds out about a model or a solver before any solving."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nlpbench.core.model import Model, Reference, Size, Thesis
from nlpbench.core.solver import Options
from nlpbench.errors import InputError, UnsupportedError, unknown_name
from nlpbench.files.digest import digest
from nlpbench.loaders import plugins
from nlpbench.loaders.models import nl_files, open_model
from nlpbench.loaders.parameters import (
    ParameterError,
    argument_name,
    bind,
    defaults,
    without_remarks,
)
from nlpbench.loaders.solvers import load_solver
from nlpbench.loaders.user_file import place_of_error
from nlpbench.suites.suite import ProblemRequest, SolverRequest
from nlpbench.worker import cache
from nlpbench.worker.messages import UsableOptions
from nlpbench.worker.plan import Examined, Failure, Problem, SolverSetup, unopened

_NAMES_OPTION_FILE = re.compile(r"opt(ions?)?_?file", re.IGNORECASE)

cached_solver = lru_cache(maxsize=32)(load_solver)


class _Facts(BaseModel, defer_build=True, from_attributes=True):
    """What the cache holds of an examined `Problem`."""

    params: dict[str, Any]
    reference: Reference | None
    size: Size | None
    thesis: Thesis | None
    credit: str
    fingerprint: str
    has_figure: bool
    needs_model: bool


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
        thesis=model.thesis,
        needs_model=model.sampler is not None or params.keys() != complete.keys(),
        may_cache=request.may_cache,
    )
    varied = tuple(argument_name(model, key) for key in request.varied if key in written)
    return Examined(request, problem, given, varied, model.solvers)


def examine_problem(request: ProblemRequest) -> Examined:
    """Describe an installed model or an .nl file, without building it."""
    source = request.source
    # Finding a model imports its module, and Pyomo with it, so that is cached too.
    is_plain = source.kind == "installed" and request.may_cache and not request.params
    if is_plain and (entry := cache.get("model", source.name)):
        facts, solvers = entry[0]
        problem = Problem("", source, **dict(_Facts(**facts)))
        problem = replace(problem, reference=request.reference or problem.reference)
        return Examined(request, problem, {}, (), tuple(solvers))
    with cache.watching_inputs():
        if source.kind == "installed":
            _require_installed(request)
        try:
            with open_model(source) as opened:
                examined = described(request, opened.model)
        except InputError as error:
            return refused(request, error, None)
    problem = replace(examined.problem, fingerprint=opened.fingerprint(), needs=nl_files(source))
    if is_plain and "pyomo" in sys.modules and request.reference is None:
        facts = _Facts.model_validate(problem).model_dump()
        cache.put("model", source.name, facts=[facts, examined.default_solvers])
    return replace(examined, problem=problem)


def refused(request: ProblemRequest, error: InputError, examined: Examined | None) -> Examined:
    """A problem whose rows will hold this error. Raises it if it should stop the run instead."""
    merely_found = request.in_folder and not request.params
    if request.must_load or (isinstance(error, ParameterError) and not merely_found):
        if isinstance(error, ParameterError) or request.origin == str(request.source):
            raise error
        raise type(error)(f"{request.origin}: {error}")  # the row of a table that it failed on
    if examined is None:
        return unopened(request, failure_of(error))
    return replace(examined, problem=replace(examined.problem, failure=failure_of(error)))


def failure_of(error: BaseException) -> Failure:
    """The row that an exception becomes. Running out of memory is left to end the worker."""
    if isinstance(error, MemoryError) or "bad_alloc" in str(error):
        raise MemoryError from None
    if isinstance(error, InputError):
        return Failure(
            "unsupported" if isinstance(error, UnsupportedError) else "error", str(error)
        )
    parts = place_of_error(error), type(error).__name__, str(error)
    return Failure("error", ": ".join(filter(None, parts)))


def _require_installed(request: ProblemRequest) -> None:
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


def usable_options(setup: SolverSetup, options: Options) -> UsableOptions:
    check = cached_solver(setup.source)[0].check_options or (lambda _: None)
    usable, refusals = {}, []
    for name, value in options.items():
        try:
            check({**setup.options, name: value})
            usable[name] = value
        except ValueError as error:
            refusals.append(f"the option {name}={value} is left out: {error}")
    return UsableOptions(usable, refusals)


def refuse_changed(what: object, needs: frozenset[Path], fingerprint: str) -> None:
    """A worker that starts late must not solve another model under the same name."""
    if needs and digest(needs) != fingerprint:
        raise InputError(
            f"{what} changed while the run was going; undo the change and add --resume, "
            "or start again with --overwrite"
        )
