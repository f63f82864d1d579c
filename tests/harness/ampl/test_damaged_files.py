"""Whatever happens to a file, it loads or is refused with a place and a cause."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.errors import InputError, UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore::nlpbench.errors.InputWarning")

WORDS = [b"", b"0", b"1", b"-1", b"3", b"54", b"64", b"nan", b"inf", b"1e999", b"9" * 400, b"#"]
PLACES = st.integers(0, 10_000)
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["number", "number", "drop", "repeat", "swap", "byte"]),
        PLACES,
        PLACES,
    ),
    min_size=1,
    max_size=3,
)


def edited(data, kind, place, other):
    if kind == "byte":
        place %= len(data)
        return data[:place] + bytes([other % 256]) + data[place + 1 :]
    if kind == "number":
        numbers = list(re.finditer(rb"[\d.]+", data))
        number = numbers[place % len(numbers)]
        return data[: number.start()] + WORDS[other % len(WORDS)] + data[number.end() :]
    lines = data.splitlines(keepends=True)
    place, other = place % len(lines), other % len(lines)
    if kind == "swap":
        lines[place], lines[other] = lines[other], lines[place]
    else:
        lines[place] *= 2 if kind == "repeat" else 0
    return b"".join(lines)


def refusal(path):
    try:
        compile_model(read_nl(path), keep_unused=True)
    except InputError as error:
        return error
    return None


@pytest.mark.parametrize("binary", [False, True])
def test_every_truncation_is_detected(binary, sample, to_binary, saved):
    data = to_binary(sample) if binary else sample

    for size in range(len(data)):
        with pytest.raises(InputError, match=r"^model.nl, (line|byte) \d+: malformed.*truncated"):
            read_nl(saved(data[:size]))


@pytest.mark.parametrize("binary", [False, True])
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(edits=EDITS)
def test_a_damaged_file_loads_or_is_refused_clearly(binary, sample, to_binary, saved, edits):
    data = to_binary(sample) if binary else sample
    for kind, *places in edits:
        data = edited(data, "byte" if binary else kind, *places)

    if error := refusal(saved(data)):
        place = r": " if isinstance(error, UnsupportedError) else r", (line|byte) \d+: malformed"
        assert re.match(rf"model\.nl{place}", str(error))
