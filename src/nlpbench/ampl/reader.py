"""Reading an AMPL .nl file as a Pyomo model."""

import math
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core import expr

from nlpbench.ampl.components import NamedConstraints, NamedVariables
from nlpbench.ampl.header import Header, read_header
from nlpbench.ampl.limits import read_bytes
from nlpbench.ampl.names import read_names
from nlpbench.ampl.nodes import Term, product, total
from nlpbench.ampl.operators import Formula, build_formula
from nlpbench.ampl.segments import Content, Pairs, read_segments
from nlpbench.errors import InputWarning, UnsupportedError


def read_nl(path: Path, *, relax_integers: bool = False) -> pyo.ConcreteModel:
    """The problem in a text or binary .nl file.

    `model.variables` and `model.constraints` are in file order, indexed by their names. Integer
    variables are refused unless `relax_integers` is set. They then get an integer domain, which
    the compiler relaxes. Raises UnsupportedError for a problem out of scope, and InputError for a
    damaged file.
    """
    # Nothing made here is garbage, and searching it again and again would double the time.
    with PauseGC():
        header, tokens = read_header(path.name, read_bytes(path))
        content = read_segments(header, tokens)
        if any(header.integers) and not relax_integers:
            content.out_of_scope.add("integer variables (--relax-integers makes them continuous)")
        if content.out_of_scope:
            features = "; ".join(sorted(content.out_of_scope, key=str.casefold))
            raise UnsupportedError(f"{path.name}: not supported: {features}")
        if not header.variables:
            raise UnsupportedError(f"{path.name}: the problem has no variables")
        for remark in _remarks(header, content):
            warnings.warn(f"{path.name}: {remark}", InputWarning, stacklevel=2)
        return _model(path, header, content)


def _remarks(header: Header, content: Content) -> Iterator[str]:
    if header.objectives > 1:
        yield f"it has {header.objectives} objectives; only the first is used"
    linear = range(header.nonlinear_variables, header.variables)
    items = chain(*content.constraints.values(), *content.objectives.values())
    if misplaced := [item for item in items if isinstance(item, int) and item in linear]:
        yield (
            f"variable {misplaced[0]} is in a nonlinear expression although the header counts it "
            "as linear; it is read as written, but the AMPL Solver Library would misread it"
        )


def _model(path: Path, header: Header, content: Content) -> pyo.ConcreteModel:
    columns, rows = read_names(path, header)
    model = pyo.ConcreteModel()
    model.variables = NamedVariables(columns)
    variables = list(model.variables.values())
    for index in chain(*header.integers):
        variables[index].domain = pyo.Integers
    for index, variable in enumerate(variables):
        variable.bounds = content.bounds[index]
        variable.set_value(content.start.get(index), skip_validation=True)

    expressions = _Expressions(model)
    for index, (formula, terms) in content.definitions.items():
        expressions.define(index, formula, terms)
    if header.objectives:
        model.objective = pyo.Objective(
            expr=expressions.build(content.objectives[0], content.objective_terms.get(0, [])),
            sense=pyo.maximize if 0 in content.maximized else pyo.minimize,
        )
    model.constraints = NamedConstraints(rows)
    for index, name in enumerate(rows):
        body = expressions.build(
            content.constraints[index], content.constraint_terms.get(index, [])
        )
        if isinstance(body, float):
            body = expressions.named(body)  # or Pyomo could not tell it from its limits
        model.constraints[name] = _relation(body, *content.ranges[index])

    objectives = list(model.component_data_objects(pyo.Objective))
    members = variables, list(model.constraints.values()), objectives
    for (name, owners), entries in content.suffixes.items():
        if model.component(name) is None:
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
        for index, value in entries:
            if index < len(members[owners]):  # only the first objective is kept
                model.component(name)[members[owners][index]] = value
    return model


def _relation(body: Term, lower: float, upper: float) -> Term:
    if lower == upper:
        return expr.EqualityExpression((body, upper))
    if lower == -math.inf:
        return expr.InequalityExpression((body, upper), False)
    if upper == math.inf:
        return expr.InequalityExpression((lower, body), False)
    return expr.RangedExpression((lower, body, upper), False)


class _Expressions:
    """Builds the expressions of one model, and keeps the shared ones in `model.shared`."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._symbols: dict[int, Term] = dict(enumerate(model.variables.values()))
        self._shared = model.shared = pyo.Expression(pyo.Any)

    def build(self, formula: Formula, terms: Pairs) -> Term:
        """A formula plus linear terms. A zero coefficient only marks a variable as present."""
        nonlinear = build_formula(formula, self._symbols, self._share)
        linear = [product(factor, self._symbols[index]) for index, factor in terms if factor]
        if isinstance(nonlinear, float) and not nonlinear:
            return total(*linear)
        return total(nonlinear, *linear)

    def define(self, index: int, formula: Formula, terms: Pairs) -> None:
        self._symbols[index] = self._share(self.build(formula, terms))

    def named(self, term: Term) -> Term:
        return self._shared.add(len(self._shared), term)

    def _share(self, term: Term) -> Term:
        if isinstance(term, float) or term.is_variable_type() or term.is_named_expression_type():
            return term
        return self.named(term)
