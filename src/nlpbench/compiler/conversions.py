"""Pyomo's rarer ways of stating a model, rewritten in the usual components."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.parameter import IParameter
from pyomo.core.kernel.sos import ISOS
from pyomo.core.kernel.suffix import ISuffix
from pyomo.core.kernel.variable import IVariable
from pyomo.dae import Integral

from nlpbench.errors import UnsupportedError

_KINDS = {IVariable: pyo.Var, IConstraint: pyo.Constraint, IObjective: pyo.Objective}


def compilable(model: Any) -> Any:
    """The model, or an equal one, in the components that the compiler takes."""
    if isinstance(model, IBlock):
        return _from_kernel(model)
    for integral in list(model.component_objects(Integral)):
        # Declared after discretizing, it is already the sum over all points.
        if "scheme" in integral.get_continuousset().get_discretization_info():
            integral.parent_block().reclassify_component_type(integral, pyo.Expression)
    for matrix in list(model.component_objects(pyo.Constraint, active=True)):
        if type(matrix).__name__ == "MatrixConstraint":  # Pyomo has two
            block, name = matrix.parent_block(), matrix.local_name
            rows = {i: _row(row, row.body) for i, row in matrix.items() if row.active}
            delattr(block, name)
            block.add_component(name, pyo.Constraint(list(rows), rule=rows))
    return model


def _row(constraint: Any, body: Any) -> Any:
    lower, upper = constraint.lower, constraint.upper
    if constraint.equality:
        return body, pyo.value(lower)
    lower = pyo.value(lower) if constraint.has_lb() else None
    return lower, body, pyo.value(upper) if constraint.has_ub() else None


def _from_kernel(kernel: Any) -> Any:
    """Components keep their names, such as `stage[1].x[0]`."""
    for sos in kernel.components(ISOS):
        raise UnsupportedError(f"SOS constraints are not supported: {sos.name}")
    model = pyo.ConcreteModel()
    substitutes = {id(p): pyo.value(p) for p in kernel.components(IParameter, active=None)}
    groups = list(_groups(kernel, model))

    for kind in _KINDS:  # variables first, since the others refer to them
        for block, name, members in (group[1:] for group in groups if group[0] is kind):
            copy = _added(block, name, _KINDS[kind], members)
            for index, old in members.items():
                if kind is IVariable:
                    _copy_variable(old, copy[index])
                elif kind is IConstraint:
                    copy[index] = _row(old, replace_expressions(old.body, substitutes))
                else:
                    copy[index] = replace_expressions(old.expr, substitutes)
                    copy[index].set_sense(old.sense)
                substitutes[id(old)] = copy[index]
    for suffix in kernel.components(ISuffix):
        if suffix.storage_key == "scaling_factor" and suffix.export_enabled():
            if model.component("scaling_factor") is None:
                model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            scaled = ((old, factor) for old, factor in suffix.items() if id(old) in substitutes)
            model.scaling_factor.update((substitutes[id(old)], factor) for old, factor in scaled)
    return model


def _groups(old: Any, new: Any, active: bool = True) -> Iterator[tuple[Any, Any, str, Any]]:
    """The kind, new block, name and members of each component. The blocks are made on the way."""
    for child in old.children():
        members, name = dict(_members(child, ())), str(child.storage_key)
        if child.ctype is IBlock:
            blocks = _added(new, name, pyo.Block, members)
            for index, member in members.items():
                yield from _groups(member, blocks[index], active and member.active)
        elif child.ctype is IVariable:
            yield IVariable, new, name, members
        elif active and (members := {i: member for i, member in members.items() if member.active}):
            yield child.ctype, new, name, members


def _members(node: Any, index: tuple[Any, ...]) -> Iterator[tuple[Any, Any]]:
    """What a list, tuple or dict holds at any depth, by index. A lone component's is None."""
    if not node._is_container or node._is_heterogeneous_container:
        yield (index[0] if len(index) == 1 else index or None), node
        return
    for child in node.children():
        key = child.storage_key
        yield from _members(child, (*index, *(key if isinstance(key, tuple) else [key])))


def _added(block: Any, name: str, kind: Any, members: dict[Any, Any]) -> Any:
    component = kind() if None in members else kind(pyo.Set(initialize=[*members], dimen=None))
    block.add_component(f"{name}_" if hasattr(block, name) else name, component)
    return component


def _copy_variable(old: Any, new: Any) -> None:
    new.domain = pyo.Reals if old.is_continuous() else pyo.Integers
    new.bounds = old.lb, old.ub
    new.set_value(old.value, skip_validation=True)
    new.fixed = old.fixed
