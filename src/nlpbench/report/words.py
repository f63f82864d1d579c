"""Numbers and names as a reader sees them."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

MISSING = "\N{EN DASH}"

_MOST_NAMES = 6
_FOLDERS = re.compile(
    r"""(?<![\w./\\)\]<])                        # not within a word, a formula or a URL
    (?: (?:/[\w.@+~-]+)+/                       # /home/me/
      | [A-Za-z]:\\+(?:[\w.@+~ -]+\\+)+ )(?=\w)  # C:\Users\me\ """,
    re.VERBOSE,
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return f"{noun}es" if noun.endswith("s") else f"{noun}s"


def listed(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def rounded(value: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    if not math.isfinite(value):
        return MISSING
    return f"{value:,.0f}" if 999.5 <= value < 1e9 else f"{value:.3g}"


def ratio(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 10 else rounded(value)


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return MISSING
    return f"{rounded(1000 * seconds)} ms" if seconds < 0.9995 else f"{rounded(seconds)} s"


def magnitude(value: float) -> str:
    """Format a gap or a violation with two digits, such as `2.7e-5`."""
    if not math.isfinite(value):
        return MISSING
    if not value or 0.01 <= abs(value) < 99.5:
        return f"{value + 0.0:.2g}"
    digits, exponent = f"{value:.1e}".split("e")
    return f"{digits}e{int(exponent)}"


def power(value: float) -> str:
    """A power of ten, such as `1e-4`."""
    return f"1e{round(math.log10(value))}"


def at_most(value: float) -> str:
    """A magnitude that is rounded up, so that a bound stays one."""
    return magnitude(
        float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(float(value))))
    )


def objective(value: float) -> str:
    return f"{value:.9g}" if math.isfinite(value) else MISSING


def percent(share: float) -> str:
    """Format a share. Rounding never makes it 100% or 0%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def without_folders(text: str) -> str:
    """Cut each path in a text to its last part, since reports get published."""
    return _FOLDERS.sub("\N{HORIZONTAL ELLIPSIS}/", text)
