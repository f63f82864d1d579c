from pathlib import Path, PureWindowsPath

from nlpbench.core.blob import Spool, blob_of
from nlpbench.core.source import Source
from nlpbench.supervisor.parcel import pack, unpack
from nlpbench.worker.plan import Problem


def test_a_stored_problem_travels_without_its_files_in_a_form_that_any_system_reads(tmp_path):
    home = PureWindowsPath(r"C:\Users\me")
    source = Source("file", path=home / "m.py", data=home / "m.dat", cwd=home)
    stored, params = Spool().keep(blob_of(b"arrays")), {"tables": [home / "a.csv"]}
    parcel = pack(Problem("p", source, params, needs=frozenset([source.path]), stored=stored))
    assert b"Windows" not in parcel

    problem = unpack(parcel, tmp_path)
    assert problem.stored.read() == b"arrays"
    assert problem.params == {"tables": [Path("C:/Users/me/a.csv")]}
    assert not list(tmp_path.iterdir())


def test_other_files_are_unpacked_where_the_item_looks_for_them(write, tmp_path):
    file = write("m.nl", "g3")
    parcel = pack(Problem("p", Source("file", path=file), {}, needs=frozenset([file])))
    problem = unpack(parcel, tmp_path / "far")
    assert problem.needs == {problem.source.path} != {file}
    assert problem.source.path.read_text() == "g3"
