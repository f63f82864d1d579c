import pickle
from dataclasses import fields
from pathlib import Path, PureWindowsPath

from nlpbench.core.settings import RunSettings
from nlpbench.core.source import Source
from nlpbench.supervisor.parcel import pack, portable, relocated, unpack
from nlpbench.worker.plan import Batch, Problem, SolverSetup


def batch_of(source, params, needs):
    blank = dict.fromkeys(field.name for field in fields(SolverSetup))
    solver = SolverSetup(**blank | {"source": Source("installed", "ipopt"), "needs": frozenset()})
    return Batch(Problem("p", source, params, needs=frozenset(needs)), solver, [0], RunSettings())


def test_paths_from_windows_are_sent_in_a_form_that_any_system_reads(tmp_path):
    home = PureWindowsPath(r"C:\Users\me")
    source = Source("file", path=home / "m.py", data=home / "m.dat", cwd=home)
    sent = pickle.dumps(portable(batch_of(source, {"tables": [home / "a.csv"]}, [source.path])))
    assert b"Windows" not in sent

    problem = relocated(pickle.loads(sent), tmp_path).problem
    assert problem.needs == {problem.source.path} == {tmp_path / "C/Users/me/m.py"}
    assert problem.source.cwd == problem.source.data.parent == tmp_path / "C/Users/me"
    assert problem.params == {"tables": [Path("C:/Users/me/a.csv")]}


def test_a_parcel_holds_no_path_object_and_unpacks_where_the_batch_looks(bowl, tmp_path):
    parcel = pack([bowl])
    assert b"pathlib" not in parcel
    unpack(parcel, tmp_path / "far")
    batch = relocated(portable(batch_of(Source("file", path=bowl), {}, [bowl])), tmp_path / "far")
    assert batch.problem.source.path != bowl
    assert batch.problem.source.path.read_text() == bowl.read_text()
