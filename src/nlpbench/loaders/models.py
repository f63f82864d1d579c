"""From any source to a compiled problem."""

import inspect
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pyomo.environ as pyo

from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.core.model import Model, Params
from nlpbench.core.nlp import Nlp
from nlpbench.core.source import Source, digest
from nlpbench.errors import InputError, InputWarning
from nlpbench.loaders.conversions import compilable
from nlpbench.loaders.data_paths import DataPaths, unwatched
from nlpbench.loaders.parameters import defaults
from nlpbench.loaders.plugins import installed_model
from nlpbench.loaders.python_file import as_model, model_in_file, pyomo_model_in
from nlpbench.loaders.stand_ins import managers_kept_local
from nlpbench.loaders.user_code import UserFile, as_script

_NEOS = r"""(?i)['".]neos['".]"""


@dataclass(frozen=True)
class OpenModel:
    """A source's model, ready to build."""

    source: Source
    model: Model
    needs: set[Path]
    """The user's files that it depends on. Building may add to them."""
    other_files: set[Path] = field(default_factory=set)
    """Those that lie far from it. A cluster gets them too, but the fingerprint leaves them out."""
    script_options: dict[str, object] = field(default_factory=dict)
    """The IPOPT options that the file sets for its own solve. Known once it is compiled."""

    def compile(self, params: Params) -> Nlp:
        complete = defaults(self.model) | dict(params)
        built = pyomo_model_in(self.model.build(**complete), self.source)
        if isinstance(built, pyo.Model) and not built.is_constructed():
            built = self._instantiate(built)
        elif self.source.data is not None:
            raise InputError(
                f"{self.source} gives a model that already has its data, so it cannot take "
                f"{self.source.data.name}; only an AbstractModel can"
            )
        try:
            nlp = compile_model(compilable(built)[0], keep_unused=self.model.keep_unused)
        except InputError as error:
            raise type(error)(f"{self.source}: {error}") from None
        installed_name = self.source.name if self.source.kind == "installed" else None
        return nlp.labelled(
            model_name=installed_name, params=complete, source_file=self.source.path
        )

    def fingerprint(self, nlp: Nlp | None = None) -> str:
        """Changes when the model does. An object has none: its signature identifies it."""
        if self.source.kind == "installed":
            module = inspect.getmodule(inspect.unwrap(self.model.build))
            file = getattr(module, "__file__", None)
            return digest([Path(file)] if file else [])
        return digest(self.needs) if self.source.kind == "file" else ""

    def _instantiate(self, abstract: pyo.AbstractModel) -> pyo.ConcreteModel:
        with unwatched():
            data = self.source.data or _data_beside(self.source)
        if data is not None:
            self.needs.add(data)
        try:
            return abstract.create_instance(data and str(data))
        except (ValueError, OSError, RuntimeError, KeyError) as error:
            using = f"with {data.name}" if data else "without a .dat file"
            raise InputError(f"{self.source} cannot be built {using}: {error}") from None


@contextmanager
def open_model(source: Source, has_params: bool) -> Iterator[OpenModel]:
    """Build the model inside this context, which makes its own errors into InputError."""
    if source.kind == "file" and source.is_users_code:
        file = UserFile(source)
        options: dict[str, object] = {}
        with file.surroundings(), managers_kept_local(file.mentions(_NEOS, with_helpers=True)):
            model = model_in_file(file, source, has_params, options)
            yield OpenModel(source, model, file.needs, file.other_files, options)
        return
    try:
        with as_script(str(source)):
            if source.kind == "object":
                with _open_object(source) as opened:
                    yield opened
            else:
                yield _open_plain(source)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source}: {type(error).__name__}: {error}") from None


@contextmanager
def _open_object(source: Source) -> Iterator[OpenModel]:
    paths = DataPaths(Path.cwd().resolve(), source.cwd or Path.cwd(), source.copies)
    opened = OpenModel(source, as_model(source.name, pickle.loads(source.pickled)), set())
    with paths.in_force(), managers_kept_local():
        yield opened
    opened.other_files.update(*paths.files_read())


def _open_plain(source: Source) -> OpenModel:
    if source.kind == "installed":
        return OpenModel(source, installed_model(source.name), set())
    name_files = [source.file.with_suffix(suffix) for suffix in (".col", ".row")]
    needs = {source.file, *filter(Path.is_file, name_files)}
    return OpenModel(source, Model(source.file.name, lambda: read_nl(source.file)), needs)


def _data_beside(source: Source) -> Path | None:
    """The .dat file of the same name, or else the only one in the folder."""
    if source.kind != "file":
        return None
    if (namesake := source.file.with_suffix(".dat")).is_file():
        return namesake
    unclaimed = [
        path for path in source.file.parent.glob("*.dat") if not path.with_suffix(".py").exists()
    ]
    if len(unclaimed) > 1:
        names = ", ".join(sorted(path.name for path in unclaimed))
        raise InputError(
            f"{source} is abstract and could take any of {names}; name one after it on the "
            "command line, or as `data` in a suite"
        )
    if not unclaimed:
        return None
    warnings.warn(f"{source} is built with {unclaimed[0].name}", InputWarning, stacklevel=1)
    return unclaimed[0]
