"""From a model and its parameters to a compiled problem. Pyomo is imported only to build."""

import inspect
import io
import logging
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from nlpbench.core.model import Model, Params
from nlpbench.core.nlp import Nlp
from nlpbench.core.source import Source
from nlpbench.errors import InputError, InputWarning
from nlpbench.files.digest import digest
from nlpbench.loaders.parameters import defaults
from nlpbench.loaders.plugins import installed_model
from nlpbench.loaders.surroundings import seed_random_numbers


@cache
def import_pyomo() -> None:
    """Import Pyomo, but not `scipy.stats`, which is slow, and which it loads if it sees SciPy."""
    if "pyomo" not in sys.modules:
        import scipy

        del sys.modules["scipy"]
        try:
            import pyomo.common.dependencies
        finally:
            sys.modules["scipy"] = scipy
    import pyomo.environ  # noqa: F401


@dataclass(frozen=True)
class OpenModel:
    """A source's model, ready to build."""

    source: Source
    model: Model
    relax_integers: bool = False

    def compile(self, params: Params) -> Nlp:
        import_pyomo()
        complete = defaults(self.model) | dict(params)
        return self.compile_built(self.model.build(**complete)).labelled(params=complete)

    def compile_built(self, built: object) -> Nlp:
        """Compile what the builder has returned."""
        from nlpbench.compiler.compile import compile_model
        from nlpbench.loaders.pyomo_models import pyomo_model_in

        model = pyomo_model_in(built, self.source)
        if hasattr(model, "create_instance") and not model.is_constructed():
            model = _instance_of(model, self.source)
        elif self.source.data is not None:
            raise InputError(
                f"{self.source} gives a model that already has its data, so it cannot take "
                f"{self.source.data.name}; only an AbstractModel can"
            )
        try:
            keep_unused = self.model.keep_unused
            return compile_model(model, keep_unused=keep_unused, relax_integers=self.relax_integers)
        except InputError as error:
            raise type(error)(f"{self.source}: {error}") from None

    def fingerprint(self) -> str:
        """A digest of an installed model's module, or of an .nl file with its names."""
        if self.source.kind != "installed":
            return digest(nl_files(self.source))
        file = getattr(inspect.getmodule(inspect.unwrap(self.model.build)), "__file__", None)
        return digest([Path(file)] if file else [])


@contextmanager
def open_model(source: Source, relax_integers: bool = False) -> Iterator[OpenModel]:
    """Open an installed model, an .nl file or an object.

    Build it inside this context, which is quiet, and makes the model's errors into InputError.
    """
    logging_level = logging.root.manager.disable
    logging.disable()
    seed_random_numbers()
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield OpenModel(source, _model_of(source, relax_integers), relax_integers)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source}: {type(error).__name__}: {error}") from None
    finally:
        logging.disable(logging_level)


def _model_of(source: Source, relax_integers: bool) -> Model:
    if source.kind == "installed":
        return installed_model(source.name)
    if source.kind == "object":
        from nlpbench.loaders.pyomo_models import as_model

        return as_model(source.name, pickle.loads(source.pickled))

    def read() -> Any:
        from nlpbench.ampl.reader import read_nl

        return read_nl(source.file, relax_integers=relax_integers)

    return Model(source.file.name, read)


def nl_files(source: Source) -> frozenset[Path]:
    """An .nl file and the files of its names. Any other source has none."""
    if source.kind != "file":
        return frozenset()
    names = (source.file.with_suffix(suffix) for suffix in (".col", ".row"))
    return frozenset({source.file, *filter(Path.is_file, names)})


def _instance_of(abstract: Any, source: Source) -> Any:
    """Give it the .dat file that is named, else that of its own name, else the only one there."""
    data = source.data
    if data is None and source.kind == "file":
        found = sorted(source.file.parent.glob("*.dat"))
        unclaimed = [path for path in found if not path.with_suffix(".py").exists()]
        if (namesake := source.file.with_suffix(".dat")).is_file():
            data = namesake
        elif len(unclaimed) > 1:
            raise InputError(
                f"{source} is abstract and could take any of {', '.join(p.name for p in unclaimed)}"
                "; name one after it on the command line, or as `data` in a suite"
            )
        elif unclaimed:
            data = unclaimed[0]
            warnings.warn(f"{source} is built with {data.name}", InputWarning, stacklevel=1)
    try:
        return abstract.create_instance(data and str(data))
    except (ValueError, OSError, RuntimeError, KeyError) as error:
        using = f"with {data.name}" if data else "without a .dat file"
        raise InputError(f"{source} cannot be built {using}: {error}") from None
