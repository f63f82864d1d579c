"""Problems from Hock and Schittkowski's Test Examples for Nonlinear Programming Codes (1981).

Each has the collection's numbering of variables and its standard starting point.
"""

from nlpbench.core.model import Model
from nlpbench.models.hock_schittkowski import bounds, equalities, inequalities, linear, mixed

MODELS = tuple(
    member
    for kind in (bounds, linear, equalities, inequalities, mixed)
    for member in vars(kind).values()
    if isinstance(member, Model)
)
