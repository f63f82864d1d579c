"""The part of a MATPOWER case that is in service, checked, and in per-unit values and radians."""

import cmath
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from nlpbench import InputError, InputWarning, Size, UnsupportedError
from nlpbench.models.opf.matpower import Matrix, read_fields

Limits = tuple[float, float]
Row = Mapping[str, float]
Part = TypeVar("Part")

# The columns that each matrix must have, by MATPOWER's names. A dash is one that is not used.
_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs - - Va - - Vmax Vmin",
    "gen": "bus - - Qmax Qmin - - status Pmax Pmin",
    "branch": "fbus tbus r x b rateA - - ratio angle status",
    "gencost": "model - - n",
    "dcline": "- - status",
}
_SINCE_VERSION_2 = {"gen": "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max", "branch": "angmin angmax"}
_MAY_BE_INFINITE = {"Vmax", "Qmax", "Qmin", "Pmax", "Pmin", "rateA", "angmin", "angmax"}
_REFERENCE_BUS, _ISOLATED_BUS = 3, 4
_PIECEWISE_LINEAR, _POLYNOMIAL = 1, 2
_NOT_MODELLED = {
    "DC grids": "dcbus dcbranch dcconv busdc branchdc convdc",
    "user-defined constraints": "A",
    "user-defined costs": "N Cw H",
    "reserves": "reserves",
    "interface limits": "if",
    "soft limits": "softlims",
    "storage units": "storage",
    "switches": "switch",
    "three-phase networks": "bus3p",
}
_WITHOUT_EFFECT = {"version", "baseMVA", "areas", "dclinecost", "f", "success", "et"}


class Bus(NamedTuple):
    demand: complex
    shunt: complex
    """The admittance to earth."""
    voltage: Limits


class Generator(NamedTuple):
    bus: int
    active: Limits
    reactive: Limits
    active_cost: tuple[float, ...]
    """The coefficients of a polynomial, from the constant up."""
    reactive_cost: tuple[float, ...]


class Branch(NamedTuple):
    ends: tuple[int, int]
    admittance: complex
    charging: float
    transformer: complex
    """The tap ratio and phase shift at the first end."""
    rating: float
    angle: Limits


class Network(NamedTuple):
    """Buses go by their numbers, and generators and branches by their rows, counted from 1."""

    buses: dict[int, Bus]
    generators: dict[int, Generator]
    branches: dict[int, Branch]
    references: dict[int, float]
    """The angle of each reference bus, with the first at 0."""

    @property
    def size(self) -> Size:
        """The size of its optimal power flow."""
        branches = self.branches.values()
        angles = {bus for branch in branches for bus in branch.ends} | self.references.keys()
        limits = sum(
            2 * (branch.rating < math.inf) + (branch.angle != (-math.inf, math.inf))
            for branch in branches
        )
        flows = 4 * len(branches)
        return Size(
            len(angles) + len(self.buses) + 2 * len(self.generators) + flows,
            len(self.references) + 2 * len(self.buses) + flows + limits,
            "nonlinear",
        )


def read_network(path: Path) -> Network:
    """Read a case. What the model leaves out is refused, since it would change the optimum."""
    case = _Case(path, read_fields(path.expanduser()))
    base = case.matrix("baseMVA").rows
    if len(base) != 1 or len(base[0]) != 1 or not 0 < base[0][0] < math.inf:
        raise InputError(f"{path}: baseMVA should be one positive number")
    mva = base[0][0]
    case.refuse_extensions()

    rows, buses = _buses(case, mva)

    def is_in_service(row: Row, *ends: str) -> bool:
        if row["status"] <= 0:
            return False
        for end in ends:
            if row[end] not in rows:
                raise InputError(f"there is no bus {row[end]:.15g}")
        return all(row[end] in buses for end in ends)

    branches = case.each(
        "branch", lambda _, row: _branch(row, mva) if is_in_service(row, "fbus", "tbus") else None
    )
    running = case.each("gen", lambda _, row: _box(row) if is_in_service(row, "bus") else None)
    generators = _generators(case, running, mva)

    connected = {bus for branch in branches.values() for bus in branch.ends}
    connected |= {generator.bus for generator in generators.values()}
    for number in sorted(buses.keys() - connected):
        if (bus := buses.pop(number)).demand or bus.shunt:
            raise InputError(
                f"{path}: bus {number} has a load or a shunt, but no branch or generator in "
                "service; give it type 4 to leave it out"
            )
    angles = {i: math.radians(rows[i]["Va"]) for i in buses if rows[i]["type"] == _REFERENCE_BUS}
    if not angles or not generators:
        missing = "generator" if angles else "reference bus (type 3)"
        raise InputError(f"{path}: no {missing} is in service")
    first = next(iter(angles.values()))
    return Network(buses, generators, branches, {i: angle - first for i, angle in angles.items()})


class _Case(NamedTuple):
    path: Path
    fields: Mapping[str, Matrix | str]

    def matrix(self, name: str) -> Matrix:
        if not isinstance(matrix := self.fields.get(name), Matrix):
            need = "an optimal power flow" if name == "gencost" else "a MATPOWER case"
            raise InputError(f"{self.path} gives no numbers for mpc.{name}, which {need} needs")
        return matrix

    def each(self, name: str, convert: Callable[[int, Row], Part | None]) -> dict[int, Part]:
        """What `convert` makes of each row and its number, unless None. Errors get their place."""
        matrix, columns = self.matrix(name), _COLUMNS[name].split()
        if matrix.rows and len(matrix.rows[0]) < len(columns):
            raise InputError(
                f"{self.path}: mpc.{name} has {len(matrix.rows[0])} columns, "
                f"and needs at least {len(columns)}"
            )
        if self.fields.get("version") != "1":  # which has a solution in these columns
            columns += _SINCE_VERSION_2.get(name, "").split()
        parts = {}
        for number, values in enumerate(matrix.rows, start=1):
            row = dict(zip(columns, values, strict=False))
            row.pop("-", None)
            try:
                if not math.isfinite(sum(row.values())):
                    _require_finite(row)
                if (part := convert(number, row)) is not None:
                    parts[number] = part
            except InputError as error:
                line = f", line {matrix.lines[number - 1]}" if matrix.lines else ""
                raise type(error)(
                    f"{self.path}{line}, row {number} of mpc.{name}: {error}"
                ) from None
        return parts

    def refuse_extensions(self) -> None:
        def dc_line(_: int, row: Row) -> None:
            if row["status"] > 0:
                raise UnsupportedError("DC lines are not modelled")

        if "dcline" in self.fields:
            self.each("dcline", dc_line)
        for name, value in self.fields.items():
            if isinstance(value, Matrix) and not value.rows:
                continue
            for what, names in _NOT_MODELLED.items():
                if name.partition(".")[0] in names.split():
                    raise UnsupportedError(f"{self.path}: {what} (mpc.{name}) are not modelled")
            if isinstance(value, Matrix) and name not in {*_COLUMNS, *_WITHOUT_EFFECT}:
                _warn(f"{self.path}: mpc.{name} was not used")


def _require_finite(row: Row) -> None:
    for column, value in row.items():
        if math.isnan(value) or (math.isinf(value) and column not in _MAY_BE_INFINITE):
            raise InputError(f"{column} is {value}")


def _limits(row: Row, quantity: str, base: float) -> Limits:
    lower, upper = row[f"{quantity}min"], row[f"{quantity}max"]
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(
            f"nothing lies between {quantity}min {lower:g} and {quantity}max {upper:g}"
        )
    return lower / base, upper / base


def _buses(case: _Case, mva: float) -> tuple[dict[int, Row], dict[int, Bus]]:
    """Every bus's row, and the buses that are in service."""
    rows: dict[int, Row] = {}
    buses: dict[int, Bus] = {}

    def add(_: int, row: Row) -> None:
        if (number := int(row["bus_i"])) != row["bus_i"] or number in rows:
            raise InputError(f"the bus number {row['bus_i']:.15g} is not whole, or is used twice")
        if row["type"] not in (1, 2, _REFERENCE_BUS, _ISOLATED_BUS):
            raise InputError(f"the type is {row['type']:g}, and should be 1, 2, 3 or 4")
        rows[number] = row
        if row["type"] != _ISOLATED_BUS:
            demand, shunt = complex(row["Pd"], row["Qd"]), complex(row["Gs"], row["Bs"])
            buses[number] = Bus(demand / mva, shunt / mva, _limits(row, "V", 1.0))

    case.each("bus", add)
    return rows, buses


def _branch(row: Row, mva: float) -> Branch:
    if row["r"] == row["x"] == 0:
        raise UnsupportedError("branches without impedance (r = x = 0) are not modelled")
    if row["fbus"] == row["tbus"]:
        raise InputError(f"both ends are at bus {row['fbus']:.15g}")
    if row["rateA"] < 0:
        raise InputError(f"rateA is {row['rateA']:g}; write 0 for no limit")
    # An angle of 360 degrees is no limit, and neither are two zeros.
    lower, upper = _limits({"angmin": -360, "angmax": 360, **row}, "ang", 1.0)
    if lower == upper == 0:
        lower, upper = -360, 360
    return Branch(
        ends=(int(row["fbus"]), int(row["tbus"])),
        admittance=1 / complex(row["r"], row["x"]),
        charging=row["b"],
        transformer=cmath.rect(row["ratio"] or 1.0, math.radians(row["angle"])),
        rating=row["rateA"] / mva or math.inf,
        angle=(
            math.radians(lower) if lower > -360 else -math.inf,
            math.radians(upper) if upper < 360 else math.inf,
        ),
    )


def _box(row: Row) -> Row:
    """A generator's row, if its limits are a plain box in P and Q."""
    active, (q_min, q_max) = _limits(row, "P", 1.0), _limits(row, "Q", 1.0)
    if "Qc2max" in row and row["Pc1"] != row["Pc2"]:
        for p in active:
            share = (p - row["Pc1"]) / (row["Pc2"] - row["Pc1"])
            lower, upper = (
                row[f"Qc1{end}"] + share * (row[f"Qc2{end}"] - row[f"Qc1{end}"])
                for end in ("min", "max")
            )
            if lower > q_min or upper < q_max:
                raise UnsupportedError("capability curves (Pc1 to Qc2max) are not modelled")
    return row


def _generators(case: _Case, running: Mapping[int, Row], mva: float) -> dict[int, Generator]:
    """Join generators to their costs. A second set of rows in `gencost` is for reactive power."""
    count, costs = len(case.matrix("gen").rows), case.matrix("gencost").rows
    if len(costs) not in (count, 2 * count):
        raise InputError(f"{case.path}: mpc.gencost has {len(costs)} rows for {count} generators")

    def polynomial(number: int, row: Row) -> tuple[float, ...] | None:
        if (number - 1) % count + 1 not in running:
            return None
        if row["model"] == _PIECEWISE_LINEAR:
            raise UnsupportedError("piecewise linear costs (model 1) are not modelled")
        if row["model"] != _POLYNOMIAL:
            raise InputError(f"the cost model is {row['model']:g}; a polynomial is model 2")
        coefficients = costs[number - 1][4:][: int(row["n"])]
        if len(coefficients) != row["n"] or not math.isfinite(sum(coefficients)):
            raise InputError(f"n is {row['n']:g}, but not so many finite coefficients follow")
        return tuple(c * mva**power for power, c in enumerate(reversed(coefficients)))

    polynomials = case.each("gencost", polynomial)
    for k, row in running.items():
        if row["Pmin"] < 0 == row["Pmax"] and (row["Qmin"] == 0) != (row["Qmax"] == 0):
            _warn(
                f"{case.path}: row {k} of mpc.gen is a dispatchable load. As in PGLib, its power "
                "factor is free here, where MATPOWER would hold it constant"
            )
            break
    return {
        k: Generator(
            int(row["bus"]),
            _limits(row, "P", mva),
            _limits(row, "Q", mva),
            polynomials[k],
            polynomials.get(count + k, ()),
        )
        for k, row in running.items()
    }


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
