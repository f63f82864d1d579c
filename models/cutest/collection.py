"""The CUTEst problems as models. Nothing is read until it is asked for."""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from inspect import Parameter, Signature
from typing import Any

from nlpbench import InputError, Model
from nlpbench.models.cutest import s2mpj
from nlpbench.models.cutest.left_out import BY_NAME_ONLY, REFUSED
from nlpbench.models.cutest.sizes import size

CREDIT = (
    "The CUTEst problems (Gould, Orban and Toint) are taken from their Python translation, S2MPJ "
    "(Gratton and Toint, doi:10.1080/10556788.2025.2490640), as OptiProfiler distributes it."
)


class CutestProblems(Mapping[str, Model]):
    """Models by CUTEst name. Iteration gives those of the suite; lookup finds a few more."""

    def __getitem__(self, name: str) -> Model:
        if name not in s2mpj.files():
            raise KeyError(name)
        if reason := REFUSED.get(name):
            raise InputError(f"the CUTEst problem {name} is left out, because {reason}")
        return _model(name)

    def __iter__(self) -> Iterator[str]:
        return (name for name in s2mpj.files() if name not in BY_NAME_ONLY and name not in REFUSED)

    def __len__(self) -> int:
        return sum(1 for _ in self)


@cache
def _model(name: str) -> Model:
    defaults = s2mpj.parameters(name)

    def build(**params: float) -> Any:
        from nlpbench.models.cutest.pyomo_model import assemble  # imports Pyomo

        return assemble(name, defaults | signature.bind(**params).arguments)

    signature = Signature(
        [
            Parameter(key, Parameter.KEYWORD_ONLY, default=value, annotation=type(value))
            for key, value in defaults.items()
        ]
    )
    vars(build)["__signature__"] = signature
    return Model(
        name,
        build,
        description=f"The CUTEst problem {name}",
        size=partial(size, name, defaults),
        keep_unused=True,
        credit=CREDIT,
    )
