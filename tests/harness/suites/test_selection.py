import pytest

from nlpbench import InputError, Size
from nlpbench.suites.selection import parse_conditions

PROBLEMS = {
    "HS71": Size(4, 2, "nonlinear"),
    "HS5": Size(2, 0, "bounded"),
    "can[r=1,h=2]": Size(100, 7, "linear"),
}


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("variables<=4", ["HS71", "HS5"]),
        (" Variables < 4 ", ["HS5"]),
        ("variables>=1e2", ["can[r=1,h=2]"]),
        ("constraints==0", ["HS5"]),
        ("constraints!=0", ["HS71", "can[r=1,h=2]"]),
        ("kind=linear", ["can[r=1,h=2]"]),
        ("kind=Linear, bounded", ["HS5", "can[r=1,h=2]"]),
        ("kind!=nonlinear", ["HS5", "can[r=1,h=2]"]),
        ("name=hs*", ["HS71", "HS5"]),
        ("name=HS?", ["HS5"]),
        ("name=can[r=1,h=2],HS5", ["HS5", "can[r=1,h=2]"]),
        (["name=HS*", "variables>2"], ["HS71"]),
    ],
)
def test_conditions(where, expected):
    conditions = parse_conditions(where, "--where")
    assert [
        n for n, size in PROBLEMS.items() if all(c.holds(n, size) for c in conditions)
    ] == expected


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("variable<3", "did you mean 'variables'"),
        ("kind=nonlinaer", "did you mean 'nonlinear'"),
        ("kind<linear", "compared with = or !="),
        ("variables<3 and kind=linear", "not a number; give each condition on its own"),
        ("variables<__import__('os').getpid()", "not a number"),
        ("variables=nan", "not a number"),
        ("small", "write it like"),
    ],
)
def test_a_bad_condition_names_its_cause(where, cause):
    with pytest.raises(InputError, match=cause):
        parse_conditions(where, "--where")
