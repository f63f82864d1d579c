"""Reading an .nl file, beside Pyomo's writing of the same file, at two sizes."""

import pyomo.environ as pyo
import pytest
from pyomo.opt import WriterFactory

from nlpbench.ampl.reader import read_nl


def chained_rosenbrock(size):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(-5, 5), initialize=0.5)
    links = range(size - 1)
    model.cost = pyo.Objective(
        expr=sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in links)
    )
    model.rows = pyo.Constraint(links, rule=lambda _, i: x[i] * pyo.exp(x[i + 1]) + x[i] <= 3)
    return model


def write(model, path):
    with path.open("w") as file:
        WriterFactory("nl").write(model, file, linear_presolve=False)


@pytest.fixture(scope="module", params=[2_000, 20_000])
def model(request):
    return chained_rosenbrock(request.param)


def test_read(benchmark, model, tmp_path):
    benchmark.group = f".nl file of {len(model.x):,} variables"
    write(model, tmp_path / "model.nl")

    loaded = benchmark.pedantic(read_nl, [tmp_path / "model.nl"], rounds=3)

    assert pyo.value(loaded.objective) == pytest.approx(pyo.value(model.cost))


def test_baseline_pyomo_writes_it(benchmark, model, tmp_path):
    benchmark.group = f".nl file of {len(model.x):,} variables"

    benchmark.pedantic(write, [model, tmp_path / "model.nl"], rounds=3)

    assert (tmp_path / "model.nl").read_text().splitlines()[1].split()[0] == str(len(model.x))
