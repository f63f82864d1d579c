"""Every way of solving is caught, and the solves before the chosen one really happen."""

from dataclasses import astuple
from textwrap import dedent, indent

import pytest

from nlpbench import InputError, UnsupportedError

MODEL = """
from pyomo.environ import *
m = ConcreteModel()
m.x = Var(initialize=0)
m.p = Param(initialize=7, mutable=True)
m.goal = Objective(expr=(m.x - 1)**2 + m.p - 1)
"""
APPSI = "from pyomo.contrib import appsi; s = appsi.solvers.Ipopt(); "
CONTRIB = "from pyomo.contrib.solver.solvers.ipopt import Ipopt; "
NEW_FACTORY = "from pyomo.contrib.solver.common.factory import SolverFactory; "
IPOPT = "s = SolverFactory('ipopt'); "
NO_NEOS = "from pyomo.neos import kestrel; kestrel.kestrelAMPL = lambda: open('reached', 'w')"
THEN_CHANGE = "\nm.p = 0"


@pytest.mark.parametrize(
    "solve",
    [
        IPOPT + "s.options['tol'] = 1e-3; s.solve(m)",
        IPOPT + "s.options.tol = 1e-3; s.options.get('mu_init'); s.options.x; s.solve(m)",
        IPOPT + "s.options = {'tol': 1e-3}; assert s.available(); s.solve(m, tee=True)",
        IPOPT + "s.options.update({'tol': 1}); s.solve(m, options={'tol': 1e-3})",
        IPOPT + "s.set_options('tol=1e-3'); s.solve(m)",
        IPOPT + "s.solve(m, options_string='tol=1e-3')",
        IPOPT + "import numpy; s.options['OF_tol'] = numpy.float64(1e-3); s.solve(m)",
        IPOPT + "open('ipopt.opt', 'w').write('# loose\\ntol 1e-3'); s.solve(m)",
        "open('o', 'w').write('tol 1e-3');" + IPOPT + "s.options.option_file_name='o'; s.solve(m)",
        "SolverFactory('ipopt', options={'tol': 1e-3}).solve(m)",
        "SolverFactory('/opt/bin/ipopt', solver_io='nl').solve(m, options={'tol': 1e-3})",
        "SolverFactory('asl', solver='ipopt').solve(m, options={'tol': 1e-3})",
        "s = SolverFactory('asl'); s.options.solver = 'ipopt'; s.options.tol = 1e-3; s.solve(m)",
        "import os; os.environ['ipopt_options'] = 'tol=1e-3'; SolverFactory('ipopt').solve(m)",
        "SolverFactory('ipopt_v2').solve(m, solver_options={'tol': 1e-3})",
        "s = SolverFactory('cyipopt'); s.config.options['tol'] = 1e-3; s.solve(m)",
        "s = SolverFactory('appsi_ipopt'); s.ipopt_options['tol'] = 1e-3; s.solve(m)",
        APPSI + "assert s.available(); s.ipopt_options['tol'] = 1e-3; s.solve(m)",
        CONTRIB + "s = Ipopt(); s.config.solver_options['tol'] = 1e-3; s.solve(m)",
        CONTRIB + "Ipopt().solve(m, solver_options={'tol': 1e-3})",
        NEW_FACTORY + IPOPT + "s.config.solver_options.tol = 1e-3; s.solve(m)",
        "from pyomo.solvers.plugins.solvers.IPOPT import *; IPOPT(options={'tol': 1e-3}).solve(m)",
        "SolverFactory('multistart').solve(m, solver_args={'options': {'tol': 1e-3}})",
        "SolverFactory('multistart').solve(m, options={'solver': 'ipopt_v2', "
        "'solver_args': {'solver_options': {'tol': 1e-3}}})",
        "open('ipopt.opt', 'w').write('tol 1e-3'); SolverFactory('multistart').solve(m)",
        "SolverManagerFactory('serial').solve(m, solver='ipopt', options={'tol': 1e-3})",
        IPOPT + "s.options.tol = 1e-3; SolverManagerFactory('serial').queue(m, opt=s)",
    ],
)
def test_the_model_and_its_ipopt_options_are_taken_at_the_solve(write, load, solve):
    loaded = load(write("m.py", MODEL + solve + THEN_CHANGE))
    assert (loaded.at_zero, loaded.script_options) == (7, {"tol": 1e-3})


@pytest.mark.parametrize(
    "solve",
    [
        "SolverFactory('/ipopt/bonmin').solve(m, options={'tol': 1e-3})",
        "s = SolverFactory('gurobi_persistent'); s.set_instance(m); s.options.a = 1; s.solve()",
        "SolverFactory('multistart').solve(m, solver='ipopt')",
        "SolverFactory('multistart').solve(m, solver='bonmin', solver_args={'options': {'a': 1}})",
        "from pyomo.contrib import appsi; appsi.solvers.Highs().solve(m)",
        "from pyomo.contrib.solver.solvers.highs import Highs; Highs().solve(m)",
    ],
)
def test_the_options_of_other_solvers_are_not_ipopts(write, load, solve):
    loaded = load(write("m.py", MODEL + solve + THEN_CHANGE))
    assert (loaded.at_zero, loaded.script_options) == (7, {})


def test_multistart_scales_as_the_interface_that_it_calls(write, load):
    scale = "m.scaling_factor = Suffix(direction=Suffix.EXPORT); m.scaling_factor[m.x] = 2\n"
    solve = "SolverFactory('multistart').solve(m, solver='ipopt_v2')"
    loaded = load(write("m.py", MODEL + scale + solve))
    assert loaded.script_options == {"nlp_scaling_method": "user-scaling"}


def test_options_also_hold_for_a_model_that_is_built_with_parameters(write, load):
    build = "def build(n=1):\n" + indent(MODEL.partition("import *")[2], "    ")
    main = "if __name__ == '__main__': SolverFactory('ipopt').solve(build(), options={'tol': 1})"
    text = f"from pyomo.environ import *\n{build}    m.p = n\n    return m\n{main}"
    loaded = load(write("m.py", text), params={"n": 5})
    assert (loaded.at_zero, loaded.script_options) == (5, {"tol": 1})


@pytest.mark.parametrize(
    "solve",
    [
        "SolverManagerFactory('neos').solve(m, opt='ipopt')",
        "with SolverManagerFactory('neos') as n: n.solve(m, opt=SolverFactory('conopt'))",
        "SolverManagerFactory('neos').solve_all('ipopt', [m])",
        "n = SolverManagerFactory('neos'); n.wait_for(n.queue(m, solver='knitro'))",
        "from pyomo.neos.plugins import kestrel_plugin as k\n"
        "k.SolverManager_NEOS().solve(m, opt='ipopt')",
    ],
)
@pytest.mark.parametrize("member", ["", "-1", "DECLARED"])
def test_neos_is_never_reached(write, load, solve, member):
    if member == "DECLARED":  # its builder uses the real solvers, which may be missing
        body = indent(f"try:\n{indent(solve, ' ')}\nexcept Exception: pass\nreturn m", " ")
        solve = f"import nlpbench\ndef build():\n{body}\nDECLARED = nlpbench.Model('d', build)"
    path = write("m.py", NO_NEOS + MODEL + solve)
    assert load(path, member).at_zero == 7
    assert not path.with_name("reached").exists()


def test_options_in_the_environment_end_with_the_script(write, load):
    load(write("a.py", "import os; os.environ['ipopt_options'] = 'tol=1'" + MODEL))
    assert load(write("b.py", MODEL + IPOPT + "s.solve(m)")).script_options == {}


def test_a_line_names_the_solve_that_was_taken(write, load):
    write("demo.py", MODEL + IPOPT + "s.solve(m)")
    assert "took solve 1, at demo.py, line 6" in load(write("m.py", "from demo import m")).line


@pytest.mark.parametrize(
    "sweep",
    [
        "with futures.ThreadPoolExecutor(2) as pool: list(pool.map(go, [3, 4]))",
        "with futures.ProcessPoolExecutor() as pool: list(pool.map(go, [3, 4]))",
        "for each in futures.as_completed(futures.ThreadPoolExecutor().submit(go, p=p)"
        " for p in (3, 4)): each.result()",
        "with multiprocessing.Pool(2) as pool: assert pool.map(go, [3, 4]) == [3, 4]",
        "multiprocessing.get_context('spawn').Pool().starmap(go, [(3,), (4,)])",
        "pool = multiprocessing.Pool(1, go, (3,)); pool.apply_async(go, (4,)).get(9); pool.close()",
    ],
)
@pytest.mark.parametrize(("member", "p"), [("", 3), ("-1", 4)])
def test_a_sweep_in_a_pool_is_followed(write, load, sweep, member, p):
    script = f"""
        def go(p):
            m.p = p
            SolverFactory('ipopt').solve(m)
            return p
        if __name__ == '__main__':
            import concurrent.futures as futures, multiprocessing
            {sweep}
    """
    assert load(write("m.py", MODEL + dedent(script)), member).at_zero == p


def test_a_builder_is_stopped_at_a_solve_in_its_pool(write, load):
    build = """
        def build(p):
            import multiprocessing
            c = ConcreteModel()
            c.x = Var(initialize=0)
            c.goal = Objective(expr=c.x**2 + p)
            with multiprocessing.Pool(2) as pool:
                pool.map(lambda _: SolverFactory('ipopt').solve(c), [1, 2])
    """
    assert load(write("m.py", MODEL + dedent(build)), "build", {"p": 5}).at_zero == 5


ELSEWHERE = """
def go(queue=None):
    m.p = 3
    SolverManagerFactory('neos').solve(m, opt='ipopt')
if __name__ == '__main__':
    import multiprocessing as mp, subprocess, sys, threading
"""


def test_a_solve_in_a_thread_is_taken(write, load):
    start = "    threading.Thread(target=go).start()"
    assert load(write("m.py", NO_NEOS + MODEL + ELSEWHERE + start)).at_zero == 3


@pytest.mark.parametrize(
    "start",
    [
        "mp.Process(target=go).start()",
        "queue = mp.Queue(); mp.Process(target=go, args=[queue]).start(); queue.get()",
        "p = mp.get_context('spawn').Process(target=go); p.start(); p.join()",
        "subprocess.run([sys.executable, '-c', 'import m; m.go()'])",
    ],
)
def test_a_solve_in_a_child_process_is_refused(write, load, tmp_path, start):
    with pytest.raises(UnsupportedError, match="line 10: a solve in a child process"):
        load(write("m.py", NO_NEOS + MODEL + ELSEWHERE + f"    {start}"))
    assert not (tmp_path / "reached").exists()


SQUARE = """
from pyomo.environ import *
m = ConcreteModel()
m.x, m.y = Var(initialize=1), Var(initialize=1)
m.root = Constraint(expr=m.x**2 == 49 * m.y)
m.y.fix()
SolverFactory('ipopt').solve(m)
"""
OPTIMIZE = "m.y.unfix()\nm.goal = Objective(expr=m.y + value(m.x))\n"


def test_a_solve_without_an_objective_initializes_the_next(write, load):
    loaded = load(write("m.py", SQUARE + OPTIMIZE + "SolverFactory('ipopt').solve(m)"))
    assert loaded.at_zero == pytest.approx(7)
    assert loaded.nlp.x_initial == pytest.approx([7, 1])


def test_a_builder_may_initialize_the_model_that_it_returns(write, load):
    head, _, body = (SQUARE + OPTIMIZE).partition("import *")
    text = f"{head}import *\ndef build():{indent(body, ' ')} return m"
    assert load(write("m.py", text)).at_zero == pytest.approx(7)


def test_a_block_is_initialized_by_itself(write, load):
    text = SQUARE.replace("m.root =", "m.b = Block(); m.b.root =").replace("solve(m)", "solve(m.b)")
    loaded = load(write("m.py", text + OPTIMIZE + "SolverFactory('ipopt').solve(m)"))
    assert loaded.at_zero == pytest.approx(7)


@pytest.mark.parametrize("after", ["m.y.unfix()", "import no_such_plots"])
@pytest.mark.parametrize("member", ["", "m"])
def test_a_last_solve_without_an_objective_is_the_problem_as_it_was(write, load, after, member):
    nlp = load(write("m.py", SQUARE + after), member).nlp
    assert (nlp.variable_names, list(nlp.x_initial)) == (("x",), [1])


def test_a_failure_after_the_initialization_is_no_reason_to_benchmark_that(write, load):
    with pytest.raises(InputError, match="line 7: ZeroDivisionError"):
        load(write("m.py", SQUARE + "1 / 0\n" + OPTIMIZE))


LOOP = MODEL + "for p in (7, 8, 9):\n m.p = p\n SolverFactory('ipopt').solve(m, options={'tol': p})"


@pytest.mark.parametrize(("member", "p"), [("", 7), ("1", 7), ("2", 8), ("-1", 9), ("-3", 7)])
def test_a_solve_is_picked_by_its_number(write, load, member, p):
    loaded = load(write("m.py", LOOP + THEN_CHANGE), member)
    assert (loaded.at_zero, loaded.script_options) == (p, {"tol": p})
    assert loaded.nlp.x_initial == pytest.approx([0 if p == 7 else 1], abs=1e-4)


@pytest.mark.parametrize("member", ["0", "4", "-4"])
def test_a_solve_that_is_not_there_is_refused_with_their_number(write, load, member):
    with pytest.raises(InputError, match=f"m.py has no solve {member}: it makes 3"):
        load(write("m.py", LOOP), member)


def test_an_error_after_the_last_solve_is_told(write, load):
    loaded = load(write("m.py", LOOP + "\n1 / 0"), "-1")
    assert loaded.at_zero == 9
    assert "may be the wrong solve: m.py, line 9: ZeroDivisionError" in loaded.line


def test_what_a_script_does_to_its_streams_and_warnings_ends_with_it(write, load):
    head = "import io, sys, warnings\nwarnings.simplefilter('ignore')\n"
    head += "sys.stdout = io.TextIOWrapper(sys.stdout.buffer)\nprint(1)"
    assert load(write("m.py", head + LOOP), "-1").at_zero == 9
    assert "took solve 1" in load(write("m.py", head + LOOP)).line


def test_a_solve_with_integers_is_refused_unless_they_are_relaxed(write, load):
    path = write("m.py", LOOP.replace("Var(", "Var(within=Binary, "))
    with pytest.raises(UnsupportedError, match=r"line 8: integer variables.*--relax-integers"):
        load(path, "2")
    relaxed = load(path, "2", relax_integers=True)
    assert (relaxed.relaxed_integers, [*relaxed.nlp.x_lower, *relaxed.nlp.x_upper]) == (1, [0, 1])


STEPS = """
from pyomo.environ import *
m = ConcreteModel()
m.x, m.y = Var(bounds=(0, 9), initialize=1), Var(bounds=(0, 9), initialize=1)
m.link = Constraint(expr=m.x == m.y)
m.goal = Objective(expr=0)
solve = SolverFactory('ipopt').solve
solve(m)
m.goal.expr = m.x + 1
solve(m)
m.goal.expr = m.x**2 + 2; m.y.fix(1)
solve(m)
m.y.unfix()
"""


def test_every_solve_can_be_a_problem_and_has_its_kind(write, load):
    path = write("m.py", STEPS + "SolverFactory('no_such').solve(m)")
    loaded = load(path, "all")
    assert [astuple(item.solve) for item in loaded.every] == [
        (1, "m.py, line 7", "ipopt", 2, 1, "constant objective"),
        (2, "m.py, line 9", "ipopt", 2, 1, "linear optimization"),
        (3, "m.py, line 11", "ipopt", 1, 1, "no degrees of freedom"),
        (4, "m.py, line 13", "no_such", 2, 1, "nonlinear optimization"),
    ]
    assert loaded.notes == ["m.py, line 13: no_such is not installed, so IPOPT stands in for it"]
    assert load(path).solve.number == 4


def test_solves_that_are_out_of_scope_have_their_kind_too(write, load):
    sos = "m.v = Var([1, 2], bounds=(0, 1)); m.s = SOSConstraint(var=m.v, sos=1)\n"
    own = OWN_SOLVER.replace("model.p = 3", "pass").rpartition("SolverFactory(")[0]
    steps = STEPS.replace("solve = SolverFactory('ipopt')", f"{own}{sos}solve = Mine()")
    every = load(write("m.py", steps + "solve(m)"), "all").every
    assert {item.problem.failure.status for item in every} == {"unsupported"}
    assert [item.solve.kind for item in every] == [
        "constant objective",
        "linear optimization",
        "no degrees of freedom",
        "nonlinear optimization",
    ]


@pytest.mark.parametrize(
    ("then", "cause"),
    [("", None), ("1 / 0", "ZeroDivisionError"), ("while True: pass", "the build limit of 3 s")],
)
def test_without_a_nonlinear_optimization_the_first_objective_counts(write, load, then, cause):
    loaded = load(write("m.py", STEPS + then), build_limit=3 if "while" in then else None)
    assert loaded.solve.number == 1
    assert cause in loaded.line if cause else "failed" not in loaded.line


def test_a_solver_that_stops_following_its_model_gets_a_warning(write, load):
    script = APPSI + "s.solve(m); s.update_config.update_params = False; m.p = 1; s.solve(m)"
    assert "is set to pass over some changes" in load(write("m.py", MODEL + script), "2").notes[0]


OWN_SOLVER = """
@SolverFactory.register('mine')
class Mine:
    def solve(self, model):
        model.p = 3
SolverFactory('mine').solve(m)
"""


@pytest.mark.parametrize(
    ("script", "warning"),
    [
        (OWN_SOLVER, "mine is your own solver"),
        (IPOPT + "m.write('m.nl'); s.solve('m.nl')", "this solve of a file is not counted"),
    ],
)
def test_a_solve_that_cannot_be_followed_gets_a_warning(write, load, script, warning):
    assert warning in load(write("m.py", MODEL + script)).notes[0]


def test_no_list_of_solves_is_advised_for_a_builder_that_the_file_never_calls(write, load):
    head, _, body = (MODEL + IPOPT + "s.solve(m)").partition("import *")
    line = load(write("m.py", f"{head}import *\ndef study():{indent(body, ' ')}")).line
    assert "took solve 1, at m.py, line 7" in line
    assert line.endswith("To take another, have study return that model unsolved")


def test_a_persistent_solver_that_missed_a_change_is_refused(write, load):
    script = "s = SolverFactory('gurobi_persistent'); s.set_instance(m); m.p = 1; s.solve()"
    with pytest.raises(UnsupportedError, match="gurobi_persistent has not been told"):
        load(write("m.py", MODEL + script))


LIMITED = """
m.cap = Constraint(expr=m.x <= -2)
m.dual = Suffix(direction=Suffix.IMPORT)
"""
ANSWERS = {
    "legacy": """
        r = SolverFactory('ipopt').solve(m, options={'linear_solver': 'ma57', 'print_level': 5})
        assert_optimal_termination(r)
        assert r.solver.status == SolverStatus.ok and r.Solver[0]['Time'] >= 0
        r.write(); m.solutions.load_from(r); m.solutions.store_to(r); m.display()
    """,
    "loaded later": """
        r = SolverFactory('ipopt').solve(m, load_solutions=False)
        assert m.x.value == 0
        m.solutions.load_from(r)
    """,
    "appsi": f"""
        {APPSI}s.config.load_solution = False
        r = s.solve(m)
        assert r.termination_condition == appsi.base.TerminationCondition.optimal
        assert m.x.value == 0 and round(r.best_feasible_objective) == 15
        s.load_vars(); m.dual.update(s.get_duals())
    """,
    "contrib": f"""
        {CONTRIB}r = Ipopt().solve(m)
        assert_optimal_termination(r)
        assert round(r.solution_loader.get_duals()[m.cap]) == -6
    """,
}


@pytest.mark.parametrize("solve", ANSWERS.values(), ids=ANSWERS)
def test_an_earlier_solve_gives_back_values_duals_and_results(write, load, solve):
    then = "m.p = 100 * value(m.x) + m.dual[m.cap]\nSolverFactory('ipopt').solve(m)"
    loaded = load(write("m.py", MODEL + LIMITED + dedent(solve) + then), "2")
    assert loaded.at_zero == pytest.approx(-206)


def test_an_earlier_solve_that_fails_says_so_to_the_script(write, load):
    script = """
        m.never = Constraint(expr=m.x**2 <= -1)
        r = SolverFactory('ipopt').solve(m)
        m.p = 1 + (r.solver.termination_condition == TerminationCondition.infeasible)
        SolverFactory('ipopt').solve(m)
    """
    assert load(write("m.py", MODEL + dedent(script)), "2").at_zero == 2


LINEAR = """
lp = ConcreteModel()
lp.x = Var(bounds=(0, 9))
lp.least = Constraint(expr=lp.x >= 3)
lp.goal = Objective(expr=lp.x)
"""


@pytest.mark.parametrize(
    "solve",
    [
        "m.p = SolverFactory('no_such').solve(lp).problem.upper_bound",
        "from pyomo.contrib.appsi.solvers import Cbc; m.p = Cbc().solve(lp).best_objective_bound",
        NEW_FACTORY.replace("Factory;", "Factory as F;") + "m.p = F('gurobi_direct').solve(lp)"
        ".objective_bound",
        "s = SolverFactory('cplex_persistent'); s.set_instance(lp); s.solve(load_solutions=False)\n"
        "s.load_vars(); m.p = lp.x()",
        IPOPT + "s.set_executable('/no/ipopt', validate=False); s.solve(lp); m.p = lp.x()",
        APPSI + "s.set_instance(m); m.p = 3; s.update_params(); s.solve(m)",
    ],
)
def test_what_a_script_asks_of_its_solver_is_there(write, load, solve):
    loaded = load(write("m.py", MODEL + LINEAR + solve + "\nSolverFactory('ipopt').solve(m)"))
    assert loaded.at_zero == pytest.approx(3)


def test_an_older_output_file_of_ipopt_is_put_back(write, load):
    older = write("ipopt.log", "mine")
    solve = IPOPT + "s.solve(lp, options={'output_file': 'ipopt.log'})\n"
    then = "m.p = len(open('ipopt.log').read()); s.solve(m)"
    assert load(write("m.py", MODEL + LINEAR + solve + then)).at_zero > len("mine")
    assert older.read_text() == "mine"
