import warnings
from textwrap import indent

import pytest

from nlpbench import InputError, InputWarning, UnsupportedError

HEAD = "from pyomo.environ import *\n"
BODY = "{0}{1}.x = Var(initialize=0)\n{0}{1}.goal = Objective(expr={1}.x**2 + {2})\n"


def instance(name, cost):
    return f"{name} = ConcreteModel()\n" + BODY.format("", name, cost)


def builder(name, cost, arguments=""):
    body = BODY.format("    ", "m", cost)
    return f"def {name}({arguments}):\n    m = ConcreteModel()\n{body}    return m\n"


ABSTRACT = (
    HEAD
    + "m = AbstractModel()\nm.p = Param()\n"
    + BODY.format("", "m", "m.p").replace("expr=m.x**2 + m.p", "rule=lambda m: m.x**2 + m.p")
)


@pytest.fixture
def cost_of(load):
    def cost_of(path, member="", data=None, **params):
        """Every model here costs a telling constant at x = 0."""
        loaded = load(path, member, params, data)
        for text in filter(None, [*loaded.notes, loaded.line]):
            warnings.warn(text, InputWarning, stacklevel=1)
        return loaded.at_zero

    return cost_of


@pytest.mark.parametrize(
    "text",
    [
        instance("anything", 7),
        instance("m", 7) + "alias = m\n",
        builder("whatever", "n", "n=7"),
        builder("make", 7) + "def rule(m):\n    return m.x >= 0\ndef main():\n    make()\n",
        builder("make", "n", "n=1") + "model = make(7)\n",
        builder("make", 7).replace("return m", "return m, {'n': 7}"),
        builder("make", 7).replace("return m", "return {'model': m}"),
        "if __name__ == '__main__':\n" + indent(instance("m", 7), "    "),
        instance("m", 7) + "import sys\nsys.stdout.reconfigure(encoding='utf-8')\nsys.exit(0)\n",
        builder("skeleton", 1)
        + "def build():\n    import numpy\n    m = skeleton()\n"
        + "    m.goal.expr = m.x + numpy.linalg.solve([[1]], [7])[0]\n    return m\n",
        builder("make", 7)
        + "if __name__ == '__main__':\n    1 / 0\n    m = make()\n    s = SolverFactory('x')\n"
        + "    s.options['tol'] = 1\n    s.solve(m)\n    m.x.fix(1)\n",
        builder("_base", 7) + "def public():\n    return _base()\n",
        builder("make", 7) + "def solve_it():\n    return SolverFactory('x').solve(make())\n",
        builder("make", 7) + "if __name__ == '__main__':\n    raise SystemExit('ran as main')\n",
        "import argparse\nargparse.ArgumentParser().parse_args()\n" + instance("m", 7),
        "import dataclasses\n@dataclasses.dataclass\nclass C:\n    n: 'int' = 7\n"
        + instance("m", "C().n"),
        "import nlpbench\n" + builder("make", 7) + "M = nlpbench.Model('named', make)\n",
    ],
)
def test_the_model_is_found_as_people_write_it(cost_of, write, text):
    assert cost_of(write("m.py", HEAD + text)) == 7


def test_parameters_go_to_the_builder_even_beside_its_instance(cost_of, write):
    path = write("m.py", HEAD + builder("make", "n", "n=1") + "model = make()\n")
    assert cost_of(path, n=7) == 7


def test_a_script_is_run_up_to_its_own_solve(cost_of, write, capsys):
    solve = """
print("chatter")
solver = SolverFactory("not_installed")
solver.options["tol"] = solver.options.max_iter = 1
results = solver.solve(m, tee=True)
print(results.solver.status)
"""
    with pytest.warns(InputWarning, match="took solve 1"):
        assert cost_of(write("m.py", HEAD + instance("other", 1) + instance("m", 7) + solve)) == 7
    assert capsys.readouterr().out == ""


SOLVE = "SolverFactory('not_installed').solve(m)\n"
GUARD = "if __name__ == '__main__':\n"


def solving(name, cost, arguments=""):
    return builder(name, cost, arguments).replace("return m\n", SOLVE + "    print(m.x())\n")


@pytest.mark.parametrize(
    "text",
    [
        solving("main", 7),
        solving("solve", "n", "n=7"),
        solving("build", "n", "n=7") + "    return m\n",
        solving("experiment", "n", "n") + "def main():\n    experiment(7)\n" + GUARD + "    main()",
        GUARD + indent(instance("m", 7) + SOLVE, "    "),
        instance("m", 1) + GUARD + "    m.goal.expr = m.x + 7\n    " + SOLVE,
        builder("make", "n", "n") + GUARD + "    m = make(7)\n    " + SOLVE,
        builder("make", 1)
        + "def finish(m):\n    m.goal.set_value(m.x + 7)\n"
        + f"def main():\n    m = make()\n    finish(m)\n    {SOLVE}{GUARD}    main()",
        ABSTRACT + GUARD + "    m = m.create_instance({None: {'p': {None: 7}}})\n    " + SOLVE,
        instance("m", 7) + "with SolverFactory('x') as s:\n    s.solve(m)\n",
        instance("m", 7)
        + "s = SolverFactory('ipopt_v2')\ns.config.solver_options['tol'] = 1\n"
        + "print('%d.%d' % s.version()[:2])\ns.solve(model=m)\n",
        instance("m", 7) + "from pyomo.contrib.appsi.solvers import Ipopt\nIpopt().solve(m)\n",
        instance("m", 7) + "from pyomo.contrib.solver.common.factory import *\n" + SOLVE,
        "opt = SolverFactory('x')\n" + solving("main", 7).replace(SOLVE, "opt.solve(m)\n"),
        instance("m", 7) + f"try:\n    {SOLVE}except:\n    pass\nm.goal.expr = m.x + 1\n",
        instance("m", "m.x**2 + 7")
        + f"while True:\n  try:\n    {SOLVE}  except BaseException:\n    pass",
    ],
)
def test_a_model_is_taken_at_its_solve_wherever_that_is(cost_of, write, text):
    with pytest.warns(InputWarning, match="took solve 1"):
        assert cost_of(write("m.py", HEAD + text)) == 7


@pytest.mark.parametrize("member", ["", "experiment"])
def test_a_function_that_solves_takes_parameters(cost_of, write, member):
    text = solving("experiment", "n", "n") + "def main():\n    experiment(1)\n" + GUARD + " main()"
    with pytest.warns(InputWarning, match=r"took solve 1, at m\.py, line 6"):
        assert cost_of(write("m.py", HEAD + text), member, n=7) == 7


@pytest.mark.filterwarnings("ignore:.*took solve")
@pytest.mark.parametrize("member", ["", "m"])
@pytest.mark.parametrize("clause", ["except", "finally"])
def test_changes_made_while_a_script_is_being_stopped_do_not_count(cost_of, write, clause, member):
    go = f"def go(m):\n    try:\n        {SOLVE}    {clause}:\n        m.goal.expr = m.x\n"
    write("tools.py", HEAD + go)
    path = write("m.py", HEAD + instance("m", 7) + "import tools\ntools.go(m)\n" + SOLVE)
    assert cost_of(path, member) == 7


def test_a_builder_that_retries_until_its_solve_succeeds_ends(load, write):
    retry = f"while True:\n        try:\n            {SOLVE}            return m\n"
    text = builder("make", "n", "n").replace("return m\n", retry + "        except: pass")
    assert load(write("m.py", HEAD + text), "", {"n": 7}, build_limit=30).at_zero == 7


def test_a_program_that_has_nothing_to_do_with_pyomo_is_not_started(cost_of, write):
    path = write("m.py", GUARD + "    open('started', 'w').close()\n")
    with pytest.raises(UnsupportedError):
        cost_of(path)
    assert not path.with_name("started").exists()


@pytest.mark.parametrize(
    "change",
    ["model.x.fix(1)", "model.c = Constraint(expr=model.x >= 1)", "model.x.bounds = (0, 1)"],
)
def test_changes_that_parameters_leave_out_are_pointed_at(cost_of, write, change):
    path = write("m.py", HEAD + builder("make", "n", "n=1") + f"model = make()\n{change}\n")
    with pytest.warns(InputWarning, match="the model is built anew from make"):
        assert cost_of(path, n=7) == 7


@pytest.mark.parametrize(
    "rest",
    [
        "base = make(); copy = base.clone()\ncopy.x.fix(1)",
        "class Plant:\n    def __init__(self): self.m = make(); self.m.x.setlb(1)\nPlant()",
    ],
)
def test_changes_to_a_copy_or_in_a_class_are_pointed_at(cost_of, write, rest):
    with pytest.warns(InputWarning, match="the model is built anew from make"):
        assert cost_of(write("m.py", HEAD + builder("make", "n", "n=1") + rest), n=7) == 7


@pytest.mark.parametrize(
    ("call", "params"),
    [("model = make(b=5)", {"a": 7}), (GUARD + "    make(b=5), make(b=6)", {})],
)
def test_arguments_that_give_way_to_defaults_are_pointed_at(cost_of, write, call, params):
    path = write("m.py", HEAD + builder("make", "a + b", "a=7, b=0") + call)
    with pytest.warns(InputWarning, match="built anew from make, with its defaults"):
        assert cost_of(path, **params) == 7


@pytest.mark.filterwarnings("ignore:.*took solve")
@pytest.mark.parametrize(
    "main",
    [
        f"m = make(7)\n{SOLVE}",
        "make(n=7)",
        "def main():\n    m = make(7)\n    m.pprint()\nmain()",
        f"for n in (7, 8):\n    m = make(n)\n    {SOLVE}",
        "import argparse\np = argparse.ArgumentParser()\np.add_argument('-n', default=7)\n"
        + f"m = make(**vars(p.parse_args()))\n{SOLVE}",
        f"class Study:\n    def run(self):\n        m = make(7)\n        {SOLVE}Study().run()",
    ],
)
def test_the_values_that_a_main_block_passes_are_used(cost_of, write, main):
    text = HEAD + builder("make", "n", "n=1") + GUARD + indent(main, "    ")
    assert cost_of(write("m.py", text)) == 7


@pytest.mark.parametrize("needs", ["import sys; sys.argv[1]", "input()", "import no_such_plots"])
def test_a_main_block_that_needs_what_it_is_not_given_is_left_out(cost_of, write, needs):
    text = HEAD + builder("make", 7) + GUARD + f"    {needs}\n    m = make()\n    {SOLVE}"
    with pytest.warns(
        InputWarning, match=r"line 8: .*Error.*the model is make, without what the rest"
    ):
        assert cost_of(write("m.py", text)) == 7


def test_a_main_block_that_calls_nlpbench_ends_there(cost_of, write):
    main = "    from nlpbench import run\n    run(__file__, out='again')\n    open('on', 'w')"
    path = write("m.py", HEAD + builder("make", 7) + GUARD + main)
    assert cost_of(path) == 7
    assert list(path.parent.iterdir()) == [path]


def test_a_main_block_that_fails_can_be_left_out(cost_of, write):
    path = write("m.py", HEAD + instance("m", 7) + GUARD + "    m.x.fix(1 / 0)\n    " + SOLVE)
    with pytest.warns(InputWarning, match=r"line 6: ZeroDivisionError.*without what the rest"):
        assert cost_of(path) == 7
    with warnings.catch_warnings(action="error"):
        assert cost_of(path, "m") == 7


@pytest.mark.filterwarnings("ignore:.*took solve")
@pytest.mark.parametrize("then", ["", "SolverFactory('x').solve(own)"])
def test_named_data_wins_over_the_instance_that_the_script_makes(cost_of, write, then):
    write("own.dat", "param p := 1;")
    path = write("m.py", ABSTRACT + "own = m.create_instance('own.dat')\n" + then)
    assert cost_of(path) == 1
    assert cost_of(path, data=write("named.dat", "param p := 7;")) == 7


def test_data_that_cannot_be_used_is_refused(cost_of, write):
    with pytest.raises(InputError, match=r"cannot take named\.dat"):
        cost_of(write("m.py", HEAD + instance("m", 7)), data=write("named.dat", "param p := 1;"))


@pytest.mark.parametrize("second", [instance("b", 2), builder("b", 2)])
def test_several_models_need_a_choice(cost_of, write, second):
    path = write("m.py", HEAD + instance("a", 1) + second)
    with pytest.raises(InputError, match=r"choose m\.py:a or m\.py:b"):
        cost_of(path)
    assert (cost_of(path, "a"), cost_of(path, "b")) == (1, 2)


def test_a_misspelt_member_gets_the_nearest(cost_of, write):
    with pytest.raises(InputError, match="did you mean 'pooling'"):
        cost_of(write("m.py", HEAD + instance("pooling", 1)), "poolng")


def test_a_file_without_a_model_says_so(cost_of, write):
    with pytest.raises(UnsupportedError, match="holds no Pyomo model"):
        cost_of(write("m.py", "def square(x):\n    return x * x\n"))


def test_an_abstract_model_takes_its_namesake_or_the_given_data(cost_of, write):
    path = write("m.py", ABSTRACT)
    write("m.dat", "param p := 7;")
    assert cost_of(path) == 7
    assert cost_of(path, data=write("other.dat", "param p := 8;")) == 8


def test_an_abstract_model_takes_the_only_data_and_never_guesses_among_several(cost_of, write):
    path = write("m.py", ABSTRACT)
    with pytest.raises(InputError, match=r"without a \.dat file"):
        cost_of(path)
    write("a.dat", "param p := 7;")
    with pytest.warns(InputWarning, match=r"a\.dat"):
        assert cost_of(path) == 7
    write("b.dat", "param p := 8;")
    with pytest.raises(InputError, match=r"any of a\.dat, b\.dat"):
        cost_of(path)


def test_damaged_data_is_named(cost_of, write):
    write("m.dat", "param p := ;;; 7 [")
    with pytest.raises(InputError, match=r"m\.dat"):
        cost_of(write("m.py", ABSTRACT))


def test_each_folder_has_its_own_neighbours(cost_of, write):
    for cost in (1, 2):
        write(f"{cost}/helpers.py", f"COST = {cost}")
        path = write(f"{cost}/m.py", HEAD + "from helpers import COST\n" + instance("m", "COST"))
        assert cost_of(path) == cost


def test_the_files_that_a_model_needs_are_known(load, write):
    needed = {
        write("a/cost.txt", "7"),
        write("a/tools/__init__.py", "def read():\n    return float(open('cost.txt').read())"),
        write("a/late.py", ""),
    }
    write("a/unrelated.py", "")
    text = "import tools\ndef later():\n    import late\n" + builder("make", "tools.read()")
    path = write("a/m.py", HEAD + text)
    assert (load(path).at_zero, load(path).needs) == (7, {path, *needed})


def test_random_data_is_the_same_at_every_build(cost_of, write):
    text = "import random, numpy\n" + instance("m", "random.random() + numpy.random.rand()")
    path = write("m.py", HEAD + text)
    assert cost_of(path) == cost_of(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\ny = (\n", r"m\.py, line 2: SyntaxError"),
        ("x = 1\nimport nowhere\n", r"m\.py, line 2: ModuleNotFoundError"),
        ("import sys\nsys.exit(3)\n", r"m\.py, line 2: SystemExit"),
        ("import broken\n", r"broken\.py, line 1: ZeroDivisionError"),
        (HEAD + builder("make", "m.y"), r"m\.py, line 5: AttributeError"),
        ("def build():\n    return 3\n", "returned int, not a Pyomo model"),
        (HEAD + builder("f", 1).replace("return m", "return m, m.clone()"), "2 Pyomo models"),
    ],
)
def test_an_error_comes_with_its_file_and_line(cost_of, write, text, message):
    write("broken.py", "1 / 0")
    with pytest.raises(InputError, match=message):
        cost_of(write("m.py", text))
