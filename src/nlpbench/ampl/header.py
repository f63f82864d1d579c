"""The ten lines of text that start every .nl file."""

from codecs import BOM_UTF8
from dataclasses import dataclass

from nlpbench.ampl.limits import MOST_COMPONENTS, MOST_NONZEROS
from nlpbench.ampl.tokens import BinaryTokens, TextTokens, Tokens
from nlpbench.errors import UnsupportedError

# For lines 2 to 10: how many counts the oldest writers give, and how many the newest.
_COUNTS_PER_LINE = ((3, 6), (2, 6), (2, 2), (2, 3), (2, 4), (2, 5), (2, 2), (2, 2), (5, 5))
_BINARY_OPCODE_LAYOUTS = {"b": "i", "z": "h"}
# A writer that does not name its arithmetic means the reader's own.
_BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}


@dataclass(frozen=True)
class Header:
    """What a file declares that it holds."""

    variables: int
    constraints: int
    objectives: int
    nonlinear_variables: int
    """The format puts these first."""
    defined_variables: int
    jacobian_nonzeros: int
    gradient_nonzeros: int
    integers: tuple[range, ...]
    """The places of the integer variables. The first range holds the linear binary ones."""
    logical_constraints: int
    complementarities: int
    functions: int


def read_header(name: str, data: bytes) -> tuple[Header, Tokens]:
    """The header of the file called `name`, and the tokens of its body."""
    data = data.removeprefix(BOM_UTF8)
    text = TextTokens(name, data)
    encoding = _encoding(name, text, data)
    size, nonlinear, _, nonlinear_variables, features, discrete, nonzeros, _, defined = (
        _counts(text, *lengths) for lengths in _COUNTS_PER_LINE
    )
    in_constraints, in_objectives, in_both = nonlinear_variables
    nonlinear_end, binaries_end = max(in_constraints, in_objectives), size[0] - discrete[1]
    # Each group of variables ends with its integers.
    ends = binaries_end, size[0], in_both, in_constraints, nonlinear_end
    if not all(count <= end <= size[0] for count, end in zip(discrete, ends, strict=True) if count):
        raise text.error("the header counts more integer variables than variables")
    integers = tuple(range(end - n, end) for n, end in zip(discrete, ends, strict=True))
    header = Header(
        variables=size[0],
        constraints=size[1],
        objectives=size[2],
        nonlinear_variables=nonlinear_end,
        defined_variables=sum(defined),
        jacobian_nonzeros=nonzeros[0],
        gradient_nonzeros=nonzeros[1],
        integers=integers,
        logical_constraints=size[5],
        complementarities=sum(nonlinear[2:4]),
        functions=features[1],
    )
    _check_size(name, header, text, len(data) - text.offset)
    if encoding == "g":
        return header, text
    if (arithmetic := features[2]) not in _BYTE_ORDERS:
        raise UnsupportedError(f"{name}: its numbers are not IEEE but of kind {arithmetic}")
    byte_order, opcode_layout = _BYTE_ORDERS[arithmetic], _BINARY_OPCODE_LAYOUTS[encoding]
    return header, BinaryTokens(name, data, text.offset, byte_order, opcode_layout)


def _encoding(name: str, text: TextTokens, data: bytes) -> str:
    if not data:
        raise text.error("it is empty, or truncated at its start")
    letter, follower = data[:1].lower(), data[1:2]
    if letter not in b"gbzh" or follower not in b"0123456789 \t\r\n#":
        raise text.error("it does not start with 'g' (text) or 'b' (binary) and its options")
    if letter == b"h":
        raise UnsupportedError(f"{name}: the 'h' variant of the binary format is not supported")
    text.words()
    return letter.decode()


def _counts(text: TextTokens, least: int, most: int) -> list[int]:
    words = text.words()[:most]
    counts = text.convert(words, "i" * max(least, len(words)))
    if min(counts) < 0:
        raise text.error("a count in the header is negative")
    return counts + [0] * (most - len(counts))


def _check_size(name: str, header: Header, text: TextTokens, body_size: int) -> None:
    for what, count, limit in (
        ("variables", header.variables, MOST_COMPONENTS),
        ("constraints", header.constraints, MOST_COMPONENTS),
        ("objectives", header.objectives, MOST_COMPONENTS),
        ("defined variables", header.defined_variables, MOST_COMPONENTS),
        ("nonzeros", header.jacobian_nonzeros + header.gradient_nonzeros, MOST_NONZEROS),
    ):
        over_limit = f"{count:,} {what}, over the limit of {limit:,}"
        if count > body_size:  # Each takes at least one byte.
            declared = over_limit if count > limit else f"{count:,} {what}"
            raise text.error(
                f"truncated, or the header is wrong: it declares {declared}, "
                f"and only {body_size:,} bytes follow"
            )
        if count > limit:
            raise UnsupportedError(f"{name}: it declares {over_limit}")
