"""Reading the code of a Jupyter notebook."""

import json
from pathlib import Path

from nlpbench.errors import InputError, UnsupportedError

_NOT_RUN = {"skip-execution", "raises-exception"}


def is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb"


def code_cells(path: Path) -> dict[int, str]:
    """The code that a notebook runs, by the cell's place among all cells, from 1."""
    try:
        notebook = json.loads(path.read_bytes())
        sheets = notebook.get("worksheets", [notebook])  # format 3 has worksheets
        cells = [cell for sheet in sheets for cell in sheet["cells"]]
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language") or "python"
        code = {
            number: "".join(cell.get("source", cell.get("input", ""))).replace("\r\n", "\n")
            for number, cell in enumerate(cells, 1)
            if cell["cell_type"] == "code"
            and not _NOT_RUN & set(cell.get("metadata", {}).get("tags", ()))
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path.name} is not a Jupyter notebook: {cause}") from None
    if "python" not in str(language).lower():
        raise UnsupportedError(f"{path.name} is a notebook in {language}, not in Python")
    return code
