"""A check as JUnit XML: a test case for each problem and solver."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from nlpbench.files.output import printable
from nlpbench.gate.findings import Check, CheckedRow, causes, of_kind, row_text, sentence


def as_junit(check: Check) -> str:
    name = printable(f"nlpbench.{check.baseline.stem}")
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name=name)
    if check.fault:
        case = SubElement(suite, "testcase", classname=name, name="the run")
        SubElement(case, "failure", message=check.fault).text = check.fault
    for row in check.rows:
        title = printable(f"{row.problem}, {row.solver}")
        case = SubElement(suite, "testcase", classname=name, name=title)
        _describe(case, row, accepted=check.update in ("written", "unchanged"))
    counts = {"tests": len(suite), "failures": len(suite.findall("*/failure")), "errors": 0}
    for element in (root, suite):
        element.attrib.update({key: str(count) for key, count in counts.items()})
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _describe(case: Element, row: CheckedRow, accepted: bool) -> None:
    failed = [] if accepted else of_kind(row, "regression")
    if failed:
        message = printable("; ".join(map(sentence, causes(row, "regression"))))
        SubElement(case, "failure", message=message).text = row_text(row)
    if others := [finding for finding in row.findings if finding not in failed]:
        lines = (printable(f"{finding.kind}: {sentence(finding)}") for finding in others)
        SubElement(case, "system-out").text = "\n".join(lines)
