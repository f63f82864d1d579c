"""The names of many Pyomo variables or constraints at once."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from pyomo.core.base.component import ComponentData
from pyomo.core.base.component_namer import index_repr


def names_of(items: Iterable[Any]) -> tuple[str, ...]:
    """Each one's `name`. Pyomo would work out their component's name anew for each."""
    names = []
    for _, group in groupby(items, _component_id):
        first, *rest = group
        names.append(first.name)
        if rest and _component_id(first) is not None:
            prefix = first.parent_component().name
            names += [prefix + _index_text(item.index()) for item in rest]
        else:
            names += [item.name for item in rest]
    return tuple(names)


def _component_id(item: Any) -> int | None:
    """None for an item that is not named after its component and its index."""
    is_usual = item.__class__.getname is ComponentData.getname
    return (
        id(component) if is_usual and (component := item.parent_component()) is not None else None
    )


def _index_text(index: Any) -> str:
    return f"[{index}]" if index.__class__ is int else str(index_repr(index))
