"""Which model of a file is meant: `file.py`, `file.py:2`, `file.py:all` or `file.py:NAME`."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import pyomo.environ as pyo

from nlpbench.compiler.signature import differ, signature
from nlpbench.core.model import Model, Params
from nlpbench.core.nlp import Nlp
from nlpbench.core.notes import collected_warnings, warn
from nlpbench.core.source import EVERY_SOLVE, Source
from nlpbench.errors import InputError, UnsupportedError, unknown_name
from nlpbench.loaders.builders import plain_builders, solving_builders
from nlpbench.loaders.models import OpenModel
from nlpbench.loaders.parameters import defaults, required
from nlpbench.loaders.pyomo_models import CONCRETE, as_model, instances
from nlpbench.loaders.solves import Choice, ScriptSolve, Taken

if TYPE_CHECKING:
    from nlpbench.loaders.script import Script

_USES_PYOMO = r"(?m)^\s*(from|import) +(pyomo|idaes)|SolverFactory|ConcreteModel|get_solver"


class Order(Protocol):
    """The problems that a run wants of one model in the file: one for each set of parameters."""

    source: Source
    has_params: bool

    def fill(
        self, model: Model, build: Callable[[Params], Taken], member: str = "", final: bool = True
    ) -> Collection[str]:
        """Make the problems, and return the names of the parameters that they set.

        Those that are not `final` count only if the script runs into its limit.
        """

    def refuse(self, error: InputError) -> None: ...

    def add_options(self, options: Mapping[str, Any]) -> None:
        """Give the script's IPOPT options to the problems that are made and have none."""


def names_a_solve(source: Source) -> bool:
    return source.name == EVERY_SOLVE or bool(re.fullmatch(r"[-+]?\d+", source.name))


def _fill_with_solve(order: Order, taken: Taken, member: str = "", final: bool = True) -> None:
    if order.source.data is None:
        order.fill(Model(str(order.source), lambda: None), lambda _: taken, member, final)
    elif final:
        cause = f"already has its data, so it cannot take {order.source.data.name}"
        order.refuse(InputError(f"{order.source} solves a model that {cause}"))


class Numbered:
    """Takes the solve of a given number, or each one."""

    name = ""
    """No variable of the file is named, so it runs as a program."""

    def __init__(self, order: Order, script: "Script") -> None:
        self.order, self._script, number = order, script, order.source.name
        self._choice = None if number == EVERY_SOLVE else Choice(script.take, int(number))
        self.is_done = False

    def wants_main(self) -> bool:
        return True

    def at_solve(self, solve: ScriptSolve) -> None:
        if self._choice is None:
            _fill_with_solve(self.order, self._script.take(solve), str(solve.number))
        elif self._choice.consider(solve) and self._choice.is_final:
            self.at_end(None)

    def at_end(self, error: InputError | None) -> None:
        self.is_done, source, count = True, self.order.source, self._script.solve_count
        if self._choice and (taken := self._choice.taken):
            _fill_with_solve(self.order, replace(taken, stopped_by=str(error or "")))
        elif self._choice:
            counted = f"it makes {count}, counted from 1, or from -1 at the end"
            missing = InputError(f"{source.file.name} has no solve {source.name}: {counted}")
            self.order.refuse(error or missing)
        elif not count:
            self.order.refuse(error or InputError(f"{source.file.name} makes no solve"))
        elif error:
            warn(f"{source.file.name} failed after solve {count}, and may have more: {error}")


class ByRule:
    """Takes what the file offers for building, if anything, or else the solve of the rule."""

    def __init__(self, order: Order, script: "Script") -> None:
        self.order, self._script, self._file = order, script, script.file
        self.name, self._names = order.source.name, script.file.namespace
        self._choice = Choice(script.take)
        self._solved: Any = None
        self._before_main: Mapping[str, object] | None = None
        self._built: tuple[OpenModel, Collection[str]] | None = None
        """The builder that has filled the order, and the parameters that it was given."""
        self.is_done = False

    def wants_main(self) -> bool:
        self._before_main = instances(self._names, CONCRETE)
        if self.name in self._names:
            self.at_end(None)
        else:
            self._build_offer()
        # Other programs that lie in the same folder are not started.
        is_wanted = not (self.name or self.is_done)
        return is_wanted and self._file.mentions(_USES_PYOMO, with_helpers=True)

    def at_solve(self, solve: ScriptSolve) -> None:
        named = self._names.get(self.name)
        is_wanted = not self.name or named is solve.call.model or callable(named)
        if is_wanted and self._choice.consider(solve) and (taken := self._choice.taken):
            self._solved = solve.call.model
            if solve.has_objective and not (self._choice.is_final or self._offer()):
                _fill_with_solve(self.order, taken, final=False)
        if solve.has_objective:
            self._build_offer()
        awaits_builder = self.order.has_params and not self._built
        if self._choice.is_final and not (self.is_done or awaits_builder):
            self.at_end(None)

    def at_end(self, error: InputError | None) -> None:
        taken = self._choice.taken
        # One that fails after a simulation was on its way to the solve that matters.
        if error and not self._choice.has_objective and self._file.mentions(r"[Oo]bjective\("):
            taken = None
        is_excused = self._file.is_in_main_block or (self.name and self._script.solve_count)
        if error and not (taken or self._built) and (self._choice.taken or not is_excused):
            self._refuse(error)
        self._build_offer()
        if not (self._built or self.is_done):
            if taken:
                _fill_with_solve(self.order, replace(taken, stopped_by=str(error or "")))
            else:
                self._build(self._left_behind(error), error)
        if self._built and not self.is_done:
            self.order.add_options(taken.options if taken else {})
            self._compare_with_own_model(*self._built)
        self.is_done = True

    def _offer(self) -> Mapping[str, object]:
        """What comes before any model that the file solves."""
        names = self._names
        if self.name:
            is_ready = self.name in names and not isinstance(names[self.name], CONCRETE)
            return {self.name: names[self.name]} if is_ready else {}
        if declared := instances(names, Model):
            return declared
        if self.order.has_params:
            return plain_builders(names) or solving_builders(names)
        if self.order.source.data:
            return instances(names, pyo.AbstractModel) or plain_builders(names)
        return {}

    def _left_behind(self, error: InputError | None) -> Mapping[str, object]:
        """The model that a file without a solve makes, or else its function that builds one."""
        names, made = self._names, self._script.first_models
        if self.name:
            return {self.name: names[self.name]} if self.name in names else {}
        concrete, builders = instances(names, CONCRETE), plain_builders(names)
        if self._before_main is None or self._before_main or error:
            concrete = concrete if self._before_main is None else dict(self._before_main)
        elif len(concrete) == 1 or len(made) == 1:
            return concrete or {"the model": made[0]}
        elif builders:
            concrete = {}
        models = concrete or instances(names, pyo.AbstractModel)
        # `model = build()` beside `def build()` is one model, not two.
        if models and builders and self._file.mentions(rf"(?<!def )\b({'|'.join(builders)})\("):
            return models
        return {**models, **builders} or solving_builders(names)

    def _build_offer(self) -> None:
        if not (self._built or self.is_done) and (offer := self._offer()):
            self._build(offer)

    def _build(self, choices: Mapping[str, object], error: InputError | None = None) -> None:
        """Fill the order from the only choice. `error` is what has ended the file, if anything."""
        source, file = self.order.source, self._file.path.name
        try:
            name, found = self._only(choices)
            model = as_model(str(source), found)
            if error and inspect.isfunction(found) and required(model):
                raise error
        except InputError as refusal:
            self._refuse(error or refusal)
            return
        if error:
            warn(f"{error}; so the model is {name}, without what the rest of {file} would do to it")
        opened = OpenModel(source, model, self._script.host.relax_integers)
        is_function = inspect.isroutine(found) or hasattr(found, "cache_info")
        build = partial(self._script.build, opened, may_solve=not is_function)
        self._built = opened, self.order.fill(model, build)
        self.is_done = isinstance(found, (Model, *CONCRETE))

    def _only(self, choices: Mapping[str, object]) -> tuple[str, object]:
        file = self._file.path.name
        if choices:
            return self._file.only_one(choices, "models")
        if self.name:
            known = [name for name in self._names if not name.startswith("__")]
            raise InputError(f"{file}: {unknown_name('name', self.name, known)}")
        raise UnsupportedError(
            f"{file} holds no Pyomo model at its top level, and no function that "
            f"visibly builds one; name a builder as {file}:NAME"
        )

    def _refuse(self, error: InputError) -> None:
        self.order.refuse(error)
        self.is_done = True

    def _compare_with_own_model(self, opened: OpenModel, given: Collection[str]) -> None:
        """Warn if the builder alone does not give the model that the file goes on to use."""
        build, taken, script = inspect.unwrap(opened.model.build), self._choice.taken, self._script
        models = [self._solved] if taken else [*script.first_models[:1]]
        models += [] if taken else instances(self._names, CONCRETE).values()
        if self.name or self.order.source.data or not models:
            return
        passed = script.made_in.get(models[-1], {}).get(build.__code__, {})
        kept = defaults(opened.model).keys() - set(given)
        params = {name: value for name, value in passed.items() if name not in kept}
        own = anew = None
        with suppress(InputError), collected_warnings():
            anew = script.build(opened, params, may_solve=False).nlp
            own = taken.nlp if taken else opened.compile_built(models[-1])
        if isinstance(anew, Nlp) and (
            not isinstance(own, Nlp) or differ(signature(own), signature(anew))
        ):
            place = taken.summary.place if taken and taken.summary else self._file.path.name
            warn(
                f"{place}: the model is built anew from {build.__name__}, with its defaults and "
                "your parameters. The file's own model differs: the values that the file passes, "
                "or the changes that it makes afterwards, are left out"
            )
