"""What the Hock-Schittkowski problems share."""

from collections.abc import Callable
from typing import Any

from nlpbench.core.model import Model, Reference
from nlpbench.models.notation import Builder, published


def optimum(value: float) -> Callable[[Builder], Model]:
    return published(Reference(value, "Schittkowski's table for the Hock-Schittkowski collection"))


def rosenbrock(x1: Any, x2: Any) -> Any:
    return 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2
