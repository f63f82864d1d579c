"""Telling whether files have changed."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.files.notebook_cells import code_cells, is_notebook


def digest(paths: Iterable[Path]) -> str:
    """A fingerprint of the files' contents, which does not depend on where they are."""
    contents = []
    for path in paths:
        try:
            if is_notebook(path):  # Jupyter saves new outputs into it while a run is going
                contents.append(json.dumps(list(code_cells(path).values())).encode())
                continue
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").digest())
        except (OSError, InputError) as error:
            contents.append(type(error).__name__.encode())
    return hashlib.sha256(b"".join(sorted(contents))).hexdigest()[:20]
