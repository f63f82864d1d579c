"""How large an AMPL file may be."""

import stat
from pathlib import Path

from nlpbench.errors import InputError, UnsupportedError

MOST_BYTES = 500_000_000
MOST_COMPONENTS = 10_000_000
"""Of each kind: variables, constraints, objectives and defined variables."""
MOST_NONZEROS = 100_000_000


def read_bytes(path: Path) -> bytes:
    """The content of a regular file that is within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path.name}: not a regular file")
        if status.st_size > MOST_BYTES:
            raise UnsupportedError(
                f"{path.name}: its {status.st_size:,} bytes are over the limit of {MOST_BYTES:,}"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name}: cannot be read: {error.strerror}") from None
