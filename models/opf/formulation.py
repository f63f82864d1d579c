"""AC optimal power flow in polar voltages, as PGLib-OPF's MODEL.tex states it.

The variables, their bounds and the flat start are those of PowerModels.jl's ACPPowerModel, with
which the published objectives were found. Powers are per unit, and angles in radians.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import pyomo.environ as pyo

from nlpbench.models.opf.network import Limits, Network


def optimal_power_flow(network: Network) -> pyo.ConcreteModel:
    """Minimize the cost of generation, subject to Ohm's and Kirchhoff's laws and the limits."""
    buses, generators, branches = network.buses, network.generators, network.branches
    # An arc (branch, from bus, to bus) is one end of a branch.
    ratings = {
        (k, *ends): branch.rating
        for k, branch in branches.items()
        for ends in (branch.ends, branch.ends[::-1])
    }
    flow_limits = {arc: (-rating, rating) for arc, rating in ratings.items()}

    m = pyo.ConcreteModel()
    m.va = pyo.Var(list(buses), initialize=0.0)
    m.vm = _variable({i: bus.voltage for i, bus in buses.items()}, start=1.0)
    m.pg = _variable({k: generator.active for k, generator in generators.items()})
    m.qg = _variable({k: generator.reactive for k, generator in generators.items()})
    m.p, m.q = _variable(flow_limits), _variable(flow_limits)
    va, vm, pg, qg, p, q = (dict(var.items()) for var in (m.va, m.vm, m.pg, m.qg, m.p, m.q))
    vm_squared = {i: vm[i] ** 2 for i in buses}

    m.cost = pyo.Objective(
        expr=sum(
            _polynomial(generator.active_cost, pg[k]) + _polynomial(generator.reactive_cost, qg[k])
            for k, generator in generators.items()
        )
    )
    m.reference_angle = _constraint({i: va[i] == angle for i, angle in network.references.items()})

    # Kirchhoff: sum of S^g - S^d - Y^s |V_i|^2 = sum of S_ij
    generators_at, arcs_from = defaultdict(list), defaultdict(list)
    for k, generator in generators.items():
        generators_at[generator.bus].append(k)
    for arc in ratings:
        arcs_from[arc[1]].append(arc)
    active_balance, reactive_balance = {}, {}
    for i, bus in buses.items():
        p_net = sum(pg[k] for k in generators_at[i]) - sum(p[arc] for arc in arcs_from[i])
        q_net = sum(qg[k] for k in generators_at[i]) - sum(q[arc] for arc in arcs_from[i])
        active_balance[i] = p_net - bus.shunt.real * vm_squared[i] == bus.demand.real
        reactive_balance[i] = q_net + bus.shunt.imag * vm_squared[i] == bus.demand.imag
    m.active_balance, m.reactive_balance = map(_constraint, (active_balance, reactive_balance))

    # Ohm: S_ij = (Y* - i b/2) |V_i|^2 / |T|^2 - Y* V_i V_j* / T
    #      S_ji = (Y* - i b/2) |V_j|^2         - Y* V_j V_i* / T*
    active_flow, reactive_flow, angle_limit = {}, {}, {}
    for k, branch in branches.items():
        (i, j), y, t = branch.ends, branch.admittance.conjugate(), branch.transformer
        y_end = y - 0.5j * branch.charging
        angle, magnitude = va[i] - va[j], vm[i] * vm[j]
        real, imag = magnitude * pyo.cos(angle), magnitude * pyo.sin(angle)  # of V_i V_j*
        for arc, own, by_real, by_imag in (
            ((k, i, j), y_end / abs(t) ** 2, -y / t, -1j * y / t),
            ((k, j, i), y_end, -y / t.conjugate(), 1j * y / t.conjugate()),
        ):
            square = vm_squared[arc[1]]
            active_flow[arc] = (
                p[arc] == own.real * square + by_real.real * real + by_imag.real * imag
            )
            reactive_flow[arc] = (
                q[arc] == own.imag * square + by_real.imag * real + by_imag.imag * imag
            )
        if branch.angle != (-inf, inf):
            angle_limit[k] = branch.angle[0], angle, branch.angle[1]
    m.active_flow, m.reactive_flow = _constraint(active_flow), _constraint(reactive_flow)
    m.thermal_limit = _constraint(
        {arc: p[arc] ** 2 + q[arc] ** 2 <= s**2 for arc, s in ratings.items() if s < inf}
    )
    m.angle_limit = _constraint(angle_limit)
    return m


def _variable(limits: Mapping[Any, Limits], start: float = 0.0) -> pyo.Var:
    """A variable for each key, which starts as near to `start` as its limits allow."""
    starts = {key: min(max(start, lower), upper) for key, (lower, upper) in limits.items()}
    return pyo.Var(list(limits), bounds=limits, initialize=starts)


def _constraint(relations: Mapping[Any, Any]) -> pyo.Constraint:
    return pyo.Constraint(list(relations), rule=relations)


def _polynomial(coefficients: Sequence[float], x: Any) -> Any:
    return sum(c * x**power for power, c in enumerate(coefficients) if c)
