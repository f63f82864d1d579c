import shlex
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from nlpbench import InputError, check

ODD = "<b>a|`b`</b> $(x) @team *'&"


@pytest.fixture
def outcome(made_up, against, tmp_path):
    old = made_up({ODD: [1], "gone": [1], "same": [1], "up": [2]}, packages={"numpy": "2.0"})
    new = made_up(
        {ODD: [1.5], "fresh": [1], "same": [1], "up": [1]},
        packages={"numpy": "2.1"},
        version="1.1",
        options={"tol": 0.01},
    )
    return against(old, new, junit=tmp_path / "out" / "gate.xml", markdown=tmp_path / "gate.md")


def test_the_text_says_what_where_and_how_to_repeat_it(outcome):
    text = str(outcome)
    assert (
        f"  {ODD}, s\n"
        "    best objective: 1 -> 1.5 (gap 0.5, tolerance 1e-05); "
        'the solver says "converged"\n'
        "    changed: solver 1.0 -> 1.1, numpy 2.0 -> 2.1, tol unset -> 0.01\n"
        "    explain: nlpbench explain "
    ) in text
    assert "  gone, s: stationary at 1 -> missing\n" in text
    assert "New rows:\n  fresh, s: stationary at 1\n" in text
    assert "Improvements:\n  up, s\n    best objective: 2 -> 1" in text
    assert text.endswith("5 rows, 2 worse, 1 better, 1 new.")
    arguments = [str(outcome.folder), f"--problem={ODD}", "--solver=s", "--start", "0"]
    assert shlex.split(outcome.rows[0].command) == ["nlpbench", "replay", *arguments]
    assert shlex.split(outcome.rows[0].explain) == ["nlpbench", "explain", *arguments]


def test_one_cause_has_one_line_with_the_solvers_words(made_up, against, found, tmp_path):
    message = "Maximum_Iterations_Exceeded"
    stopped = {"status": "limit", "message": message, "verdict": "feasible", "objective": 2.0}
    files = {"junit": tmp_path / "gate.xml", "markdown": tmp_path / "gate.md"}

    outcome = against(made_up([1] * 8), made_up([stopped] * 8), **files)

    assert found(outcome) == {"best objective", "verdict", "hits", "stationary points"}
    failure = ElementTree.parse(files["junit"]).find(".//failure")
    for text in (str(outcome), failure.text, files["markdown"].read_text()):
        assert text.count(message) == 1
        assert "verdict" not in text
        assert "nlpbench explain" in text
    assert message in failure.get("message")


@pytest.mark.usefixtures("outcome")
def test_junit_has_a_case_for_each_row(tmp_path):
    suite = ElementTree.parse(tmp_path / "out" / "gate.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("5", "2")
    failed = {case.get("name"): case[0] for case in suite if case.find("failure") is not None}
    assert set(failed) == {f"{ODD}, s", "gone, s"}
    assert "1 -> 1.5" in failed[f"{ODD}, s"].get("message")
    assert "nlpbench replay" in failed[f"{ODD}, s"].text


def test_junit_fails_for_a_useless_run_whose_rows_all_pass(made_up, against, tmp_path):
    against(made_up([1]), made_up([{"status": "timeout"}]), junit=tmp_path / "gate.xml")
    (failure,) = ElementTree.parse(tmp_path / "gate.xml").iter("failure")
    assert "timed out" in failure.get("message")


@pytest.mark.usefixtures("outcome")
def test_markdown_keeps_a_name_as_text_in_its_cell(tmp_path):
    parser = MarkdownIt().enable("table")
    source = (tmp_path / "gate.md").read_text()
    cells = [token.children for token in parser.parse(source) if token.type == "inline"]
    texts = ["".join(part.content for part in cell) for cell in cells]
    at = texts.index(ODD)
    assert texts[at + 1 : at + 6] == ["s", "best objective", "1", "1.5", "gap 0.5, tolerance 1e-05"]
    assert "<b>" not in parser.render(source)
    assert "`numpy 2.0 -> 2.1`" in source
    assert "nlpbench replay" in source


def test_markdown_stays_short_and_says_so(made_up, against, tmp_path):
    old, new = (made_up({f"p{n}": [value] for n in range(300)}) for value in (1, 2))
    against(old, new, markdown=tmp_path / "gate.md")
    text = (tmp_path / "gate.md").read_text()
    assert "275 more rows" in text
    assert len(text) < 10_000


def test_control_characters_reach_neither_terminal_nor_xml(made_up, against, tmp_path):
    new = made_up([2], version="\x1b[2J\x00")
    outcome = against(made_up([1]), new, junit=tmp_path / "gate.xml")
    assert r"\x1b[2J\x00" in str(outcome)
    assert r"\x1b[2J\x00" in ElementTree.parse(tmp_path / "gate.xml").findtext(".//failure")


def test_a_report_cannot_take_the_place_of_the_baseline(made_up, baseline):
    with pytest.raises(InputError, match="is the baseline"):
        check(made_up([1]), baseline, update=True, junit=baseline)
