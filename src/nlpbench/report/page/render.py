"""Filling in report.html."""

import base64
import hashlib
import json
import re
from functools import cache
from importlib import resources
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from nlpbench.report import words
from nlpbench.report.numbers.pairwise import CLEAR_RATIO, CLEAR_SECONDS
from nlpbench.results.layout import REPORT_FOLDER

_UNBREAKABLE = re.compile(r"(?<!\S)(?:\S{0,16}\de-\d+\S{0,4}|--[a-z]\S{1,30})(?!\S)")


def render_page(**content: Any) -> str:
    return _template().render(content)


@cache
def _template() -> Template:
    environment = Environment(
        loader=FunctionLoader(_packaged),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "base64": _base64,
        "counted": words.counted,
        "duration": words.duration,
        "magnitude": words.magnitude,
        "objective": words.objective,
        "plural": words.plural,
        "power": words.power,
        "prose": _prose,
        "ratio": words.ratio,
        "percent": words.percent,
        "setting": lambda value: words.without_folders(json.dumps(value, ensure_ascii=False)),
        "without_folders": words.without_folders,
    }
    script = _packaged("report.js")
    environment.globals |= {
        "report_folder": REPORT_FOLDER,
        "clear_ratio": CLEAR_RATIO,
        "clear_seconds": CLEAR_SECONDS,
        "style_sheet": Markup(_packaged("report.css")),
        "script": Markup(script),
        "script_hash": _base64(hashlib.sha256(script.encode()).digest()),
    }
    return environment.get_template("page.html.jinja")


def _prose(text: str) -> Markup:
    """Escape the text, and keep numbers such as 1e-08 and flags from breaking at a hyphen."""
    return Markup(_UNBREAKABLE.sub(r'<span class="whole">\g<0></span>', str(escape(text))))


def _packaged(name: str) -> str:
    return resources.files("nlpbench.report.page").joinpath(name).read_text(encoding="utf-8")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
