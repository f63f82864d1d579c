"""The operations of a graph in terms of the few that SCIP has."""

from nlpbench.errors import UnsupportedError
from nlpbench.solvers.ampl.nl_terms import TEMPLATES

_NATIVE = ("abs", "cos", "exp", "log", "log10", "sin", "sqrt")
_ARITHMETIC = ("product", "quotient", "square", "constant power", "variable power")
_IDENTITIES = {
    "tan": "o3 o41 A o46 A",  # sin(a) / cos(a)
    "sinh": "o2 n0.5 o1 o44 A o44 o16 A",  # (exp(a) - exp(-a)) / 2
    "cosh": "o2 n0.5 o0 o44 A o44 o16 A",  # (exp(a) + exp(-a)) / 2
    "tanh": "o1 n1 o3 n2 o0 o44 o2 n2 a n1",  # 1 - 2 / (exp(2a) + 1)
    "asinh": "o43 o0 A o39 o0 o5 A n2 n1",  # log(a + sqrt(a^2 + 1))
    "acosh": "o43 o0 A o39 o1 o5 A n2 n1",  # log(a + sqrt(a^2 - 1))
    "atanh": "o2 n0.5 o1 o43 o0 n1 A o43 o1 n1 A",  # (log(1 + a) - log(1 - a)) / 2
    "min": "o2 n0.5 o1 o0 A B o15 o1 A B",  # (a + b - |a - b|) / 2
    "max": "o2 n0.5 o0 o0 A B o15 o1 A B",  # (a + b + |a - b|) / 2
}


class _Templates(dict[str, str]):
    def __missing__(self, operation: str) -> str:
        is_function = TEMPLATES[operation].endswith(" a")
        raise UnsupportedError(f"SCIP has no {operation if is_function else 'if-then-else'}")


SCIP_TEMPLATES = _Templates({name: TEMPLATES[name] for name in _NATIVE + _ARITHMETIC} | _IDENTITIES)
