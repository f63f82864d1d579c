import struct

import pytest


def _header(variables, constraints, objectives, defined, nonzeros):
    return (
        f"g3 1 1 0\n{variables} {constraints} {objectives} 0 0\n{constraints} {objectives}\n0 0\n"
        f"{variables} {variables} {variables}\n0 0 0 1\n0 0 0 0 0\n{nonzeros[0]} {nonzeros[1]}\n"
        f"0 0\n{defined} 0 0 0 0\n"
    )


@pytest.fixture(scope="session")
def nl_text():
    """Makes a text .nl file from a body in which commas stand for line ends."""

    def make(body, variables=2, constraints=0, objectives=1, defined=0, nonzeros=(0, 0)):
        lines = "".join(f"{line.strip()}\n" for line in body.split(","))
        return (_header(variables, constraints, objectives, defined, nonzeros) + lines).encode()

    return make


@pytest.fixture(scope="session")
def sample(nl_text):
    """A file with every kind of segment that a continuous problem can have."""
    return nl_text(
        "S0 1 priority, 1 7, S5 1 scaling_factor, 0 0.5,"
        "V3 1 0, 2 2.5, o2, v0, v1,"
        "C0, o0, o41, v3, o35, o22, v0, n0.25, o11, 2, v1, s3, l-4,"
        "C1, n0, C2, o64, 2, n-1, n0.5, n2, v2,"
        "O0 1, o54, 3, o5, v3, n2, o44, v0, n1.125,"
        "d1, 0 1.5, x2, 0 0.125, 2 -1.75,"
        "r, 0 -1 12.5, 4 3, 1 100, b, 2 -10, 3, 0 -5 5, k2, 2, 4,"
        "J0 3, 0 0, 1 0, 2 0, J1 2, 0 1, 1 -2.25, J2 1, 2 0, G0 3, 0 0, 1 0, 2 10.75",
        variables=3,
        constraints=3,
        defined=1,
        nonzeros=(6, 3),
    )


@pytest.fixture(scope="session")
def to_binary():
    """Converts a text .nl file without comments to the binary format."""

    def convert(text, byte_order="<", opcode="i"):
        lines = text.decode().splitlines()
        lines[0] = {"i": "b", "h": "z"}[opcode] + lines[0][1:]
        lines[5] = f"0 0 {'<>'.index(byte_order) + 1} 1"
        output = bytearray("".join(f"{line}\n" for line in lines[:10]).encode())
        layouts = {"n": "d", "s": "h", "o": opcode, "S": "iis"}
        segment, entry = "", "id"
        for line in lines[10:]:
            key = line[0] if line[0].isalpha() or segment in ("r", "b") else ""
            words = line[len(key) :].split()
            if key.isalpha() and key not in "nslov":
                segment, entry = key, "ii" if key == "S" and int(words[0]) < 4 else "id"
            layout = "dd" if key.isdigit() else layouts.get(key, "iii") if key else entry
            output += key.encode()
            for kind, word in zip(layout, words, strict=False):
                if kind == "s":
                    output += struct.pack(f"{byte_order}i", len(word)) + word.encode()
                else:
                    output += struct.pack(byte_order + kind, (float if kind == "d" else int)(word))
        return bytes(output)

    return convert


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Writes a file, over the last one of that name. Session-wide, so Hypothesis can use it."""
    folder = tmp_path_factory.mktemp("files")

    def save(data, name="model.nl"):
        (folder / name).write_bytes(data)
        return folder / name

    return save
