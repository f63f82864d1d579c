"""A planned problem's functions and starts: from its stored form, the cache or its model."""

import gc
import io
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from nlpbench.compiler.assemble import nlp_of, with_original
from nlpbench.compiler.signature import signature
from nlpbench.core.blob import Blob, blob_of
from nlpbench.core.model import Params, Sampler
from nlpbench.core.nlp import Nlp, PyomoForm, Vector
from nlpbench.core.notes import collected_warnings, warn
from nlpbench.core.settings import RunSettings
from nlpbench.core.starts import Starts
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.variation import named_variables
from nlpbench.errors import InputError
from nlpbench.files.digest import digest
from nlpbench.loaders.models import OpenModel, import_pyomo, open_model
from nlpbench.loaders.parameters import defaults
from nlpbench.results.identity import identity
from nlpbench.worker import cache
from nlpbench.worker.examine import failure_of
from nlpbench.worker.messages import Built
from nlpbench.worker.plan import Problem

_MANY_VARIABLES = 1_000


def is_large(nlp: Nlp) -> bool:
    """Whether memory is freed early for it. On a small problem that costs time and gains little."""
    return nlp.x_initial.size >= _MANY_VARIABLES


class DrawnStarts:
    """The starts that a user's sampler gave, with the error of each that it failed to give."""

    def __init__(self, blob: Blob) -> None:
        with np.load(io.BytesIO(blob.read()), allow_pickle=False) as archive:
            self._points, self._errors = archive["points"], archive["errors"]

    def __getitem__(self, index: int) -> Vector:
        if self._errors[index]:
            raise InputError(str(self._errors[index]))
        return np.array(self._points[index])


def draw_starts(nlp: Nlp, sampler: Sampler, settings: RunSettings) -> Blob:
    """Draw all of a run's starts now, while the sampler is at hand."""
    starts = Starts(nlp, settings.seed, sampler, settings.vary)
    points, errors = np.zeros((settings.starts, nlp.x_initial.size)), [""] * settings.starts
    for index in range(settings.starts):
        try:
            points[index] = starts[index]
        except (Exception, SystemExit) as error:
            errors[index] = failure_of(error).message
    np.savez(archive := io.BytesIO(), points=points, errors=np.array(errors))
    return blob_of(archive.getvalue())


@dataclass(frozen=True)
class Loaded:
    nlp: Nlp
    starts: Starts | DrawnStarts
    sampler: Sampler | None = None
    """That of an installed model."""


def load_problem(problem: Problem, settings: RunSettings) -> Loaded:
    """Pyomo is imported only if the problem has yet to be built, or if a plug-in asks for it."""
    source, params, sampler = problem.source, problem.params, None
    if source.kind == "installed" and problem.needs_model:
        with _opened(problem, settings) as opened:
            params, sampler = defaults(opened.model) | dict(params), opened.model.sampler
    elif "params" in problem.pickles:
        params = pickle.loads(problem.pickles["params"].read())
    nlp = _nlp(problem, settings).labelled(
        model_name=source.name if source.kind == "installed" else None,
        params=params,
        source_file=source.path,
        problem_name=problem.name,
    )
    drawn = problem.drawn_starts
    return Loaded(
        nlp,
        DrawnStarts(drawn) if drawn else Starts(nlp, settings.seed, sampler, settings.vary),
        sampler,
    )


def built_facts(nlp: Nlp, settings: RunSettings, sampler: Sampler | None = None) -> Built:
    numbers = signature(nlp)
    if nlp.model_name is not None:  # its files do not identify it, so its starts must
        numbers = *numbers, _first_draw(sampler, nlp.params)
    drawn: tuple[str, ...] = ()
    if settings.vary == "free" or named_variables(settings.vary):
        places = Starts(nlp, settings.seed, vary=settings.vary).drawn
        drawn = tuple(nlp.variable_names[place] for place in places)
    equalities = int((nlp.g_lower == nlp.g_upper).sum())
    return Built(nlp.size, numbers, identity(nlp), nlp.stored.integers.size, equalities, drawn)


def _nlp(problem: Problem, settings: RunSettings) -> Nlp:
    source = problem.source
    # The cache itself watches neither temporary nor installed files, and a parameter may name one.
    texts = (value for value in problem.params.values() if isinstance(value, str | Path))
    paths = [os.path.expanduser(text) for text in (*texts, source.data or "")]  # noqa: PTH111
    data = [digest([Path(path)]) for path in paths if os.path.isfile(path)]  # noqa: PTH113
    origin = str(source), problem.fingerprint if source.path else "", data
    key = "problem", origin, dict(problem.params), settings.relax_integers
    if problem.stored is not None:
        content = problem.stored.read()
    elif problem.may_cache and (entry := cache.get(*key)):
        warnings, content = entry
        for text in warnings:
            warn(text)
    else:
        with collected_warnings() as warnings:
            nlp = _build(problem, settings)
        for text in warnings:
            warn(text)
        if problem.may_cache:
            cache.put(*key, facts=warnings, content=nlp.stored.to_bytes())
        # The Pyomo model is let go, since it takes more memory than all the rest.
        nlp = with_original(nlp, partial(_original, problem, settings, nlp.stored))
        if is_large(nlp):
            gc.collect()
        return nlp
    try:
        stored = StoredProblem.from_bytes(content)
    except (ValueError, KeyError, TypeError, BadZipFile) as error:
        raise InputError(f"the stored problem {problem.name} cannot be read: {error}") from None
    return nlp_of(stored, partial(_original, problem, settings, stored))


def _build(problem: Problem, settings: RunSettings) -> Nlp:
    import_pyomo()
    with _opened(problem, settings) as opened:
        return opened.compile(problem.params)


@contextmanager
def _opened(problem: Problem, settings: RunSettings) -> Iterator[OpenModel]:
    # An .nl file is known by its content.
    watching = cache.watching_inputs if problem.source.kind == "installed" else nullcontext
    with watching(), open_model(problem.source, settings.relax_integers) as opened:
        yield opened


def _original(problem: Problem, settings: RunSettings, stored: StoredProblem) -> PyomoForm | None:
    """The model as its author built it, if that can be had without running a user's code."""
    import_pyomo()
    with suppress(Exception):
        if "pyomo" in problem.pickles:
            return PyomoForm(*pickle.loads(problem.pickles["pyomo"].read()))
        if not problem.source.is_users_code:
            nlp = _build(problem, settings)
            if nlp.stored.to_bytes() == stored.to_bytes():
                return PyomoForm(nlp.pyomo_model, nlp.pyomo_variables, nlp.pyomo_constraints)
    return None


def _first_draw(sampler: Sampler | None, params: Params) -> float:
    with suppress(Exception):  # a broken sampler is reported with the starts that need it
        if sampler is not None:
            values = np.array([*sampler(np.random.default_rng(0), params).values()], dtype=float)
            return float(np.nan_to_num(np.arcsinh(values)).sum())
    return 0.0
