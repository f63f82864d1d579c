"""Pickling users' Python objects so that another process can load them without their files."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from types import ModuleType

from nlpbench.core.source import Source
from nlpbench.errors import InputError


def object_source(name: str, value: object) -> Source:
    """Functions and classes from a script or a notebook are sent by value."""
    try:
        return Source("object", name, pickled=pickled(value, _modules_out_of_reach()))
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker process ({error}); put it in a .py file instead"
        ) from error


def pickled(value: object, by_value: Iterable[ModuleType]) -> bytes:
    """A pickle that holds what it needs of these modules, so that loading it imports none."""
    import cloudpickle

    with _by_value(by_value):
        return bytes(cloudpickle.dumps(value))


def own_modules_by_value() -> AbstractContextManager[None]:
    """Within this, objects take along the modules beside the script, which a cluster lacks."""
    homes = {Path.cwd(), Path(sys.path[0]).resolve()}
    return _by_value(
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in ("__main__", "nlpbench")
        and _has_source(name, module)
        and Path(str(module.__file__)).resolve().parent in homes
    )


@contextmanager
def _by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    added = {module for module in modules if module.__name__ not in registered}
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _has_source(name: str, module: object) -> bool:
    return (
        isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and str(vars(module).get("__file__")).endswith(".py")
    )


def _modules_out_of_reach() -> list[ModuleType]:
    """Modules that were loaded from a path, as test files are, and that no worker could import."""
    tops = {name.partition(".")[0] for name in sys.modules} - sys.stdlib_module_names
    lost = {top for top in tops if not any(finder.find_spec(top, None) for finder in sys.meta_path)}
    return [
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in lost - {"__main__"} and _has_source(name, module)
    ]
