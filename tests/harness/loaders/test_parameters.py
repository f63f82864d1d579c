import math
from typing import Annotated, Literal

import pytest
from pydantic import Field

from nlpbench import InputError, Model
from nlpbench.files.table import read_table
from nlpbench.loaders.parameters import bind


def typed(
    size: Annotated[int, Field(ge=1)],
    x_max: "float" = 1.0,
    kind: Literal["log", "exp"] = "log",
    code: str = "",
) -> "NotImported":  # noqa: F821
    pass


def untyped(n, N=2, rate=0.5, flag=False, weights=(1, 1)):
    pass


def cells(write, text):
    return read_table(write("t.csv", text), ["name", "reference"]).rows[0]


def test_cells_take_the_names_and_types_of_the_arguments(write):
    row = cells(write, "SIZE;X Max;Kind;code\n3,0;2;Exp;007\n")
    assert repr(bind(Model("m", typed), row, "")) == repr(
        {"size": 3, "x_max": 2.0, "kind": "exp", "code": "007"}
    )


def test_without_annotations_the_defaults_give_the_types(write):
    row = cells(write, "n,N,rate,flag\n3.0,4.0,1,TRUE\n")
    assert repr(bind(Model("m", untyped), row, "")) == repr(
        {"n": 3, "N": 4, "rate": 1.0, "flag": True}
    )


@pytest.mark.parametrize(
    ("text", "meant"), [("no", False), ("Off", False), ("0", False), ("YES", True), ("1.0", True)]
)
def test_a_switch_means_what_it_says(write, text, meant):
    assert bind(Model("m", untyped), cells(write, f"n,flag\n1,{text}\n"), "")["flag"] is meant


@pytest.mark.parametrize("text", ["[1, 2.5]", "(1, 2.5)", "1, 2.5"])
def test_a_list_can_be_written_as_text(text):
    assert bind(Model("m", untyped), {"n": 1, "weights": text}, "")["weights"] == [1, 2.5]


@pytest.mark.parametrize(
    ("build", "params", "message"),
    [
        (typed, {}, "needs a value for size"),
        (typed, {"sise": 1}, "unknown parameter 'sise'; did you mean 'size'"),
        (typed, {"size": 0}, "'size': should be greater than or equal to 1"),
        (typed, {"size": 2.5}, "'size': should be a valid integer"),
        (typed, {"size": True}, "True is not a number"),
        (typed, {"size": 1, "x_max": math.nan}, "NaN"),
        (typed, {"size": 1, "x_max": "nan"}, "NaN"),
        (typed, {"size": 1, "x_max": "wide"}, "'x_max': should be a valid number"),
        (typed, {"size": 1, "kind": "lgo"}, "did you mean 'log'"),
        (untyped, {"n": 1, "rate": "fast"}, "'fast' is not a number"),
        (untyped, {"n": 1, "flag": "nein"}, "'flag': should be a valid boolean"),
        (untyped, {"n": 1, "weights": "1 2"}, "'1 2' is not a list"),
        (untyped, {"n ": 1}, "could mean n or N"),
        (lambda: None, {"n": 1}, "takes no parameters"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(build, params, message):
    with pytest.raises(InputError, match=f"^here.*{message}"):
        bind(Model("m", build), params, "here")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size\n2.5\n", "row 2, column 'size': should be a valid integer"),
        ("size,x_max,X Max\n1,2,3\n", "column 'X Max': the column 'x_max' also sets x_max"),
    ],
)
def test_a_bad_cell_is_refused_with_its_place(write, text, message):
    with pytest.raises(InputError, match=message):
        bind(Model("m", typed), cells(write, text), "")
