"""Pyomo components that carry the names of .col and .row files unchanged."""

from typing import Any

from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.var import IndexedVar, VarData


class _NamedByIndex:
    """Pyomo would put quotes around a name such as `x[1]`, and reserves others for itself."""

    __slots__ = ()
    _index: str

    def getname(self, *_args: Any, **_kwargs: Any) -> str:
        return self._index


class _Variable(_NamedByIndex, VarData):  # type: ignore[misc]
    __slots__ = ()


class _Constraint(_NamedByIndex, ConstraintData):  # type: ignore[misc]
    __slots__ = ()


class NamedVariables(IndexedVar):  # type: ignore[misc]
    """Variables whose names are exactly their indices."""

    _ComponentDataClass = _Variable


class NamedConstraints(IndexedConstraint):  # type: ignore[misc]
    """Constraints whose names are exactly their indices."""

    _ComponentDataClass = _Constraint
