"""The problems that the suite leaves out. docs/cutest.md lists them too."""

_REFUSED = {
    "S2MPJ loses the ranges of its constraints": "ACOPR14 ACOPR30 HS101 HS102 HS103",
    "S2MPJ puts some of its elements in the wrong group": "HAIFAS TAX13322",
    "S2MPJ does not square its residuals": "3PK",
    "S2MPJ gives it 6 variables, which is too many": "HS88 HS89 HS90 HS91",
    "S2MPJ's file does not run": "LEVYM LEVYMONT8C ZAMB211",
    "it loops until a tolerance is met, which no expression can do": "HS67",
    "it needs the error function, which Pyomo lacks": "HS68 HS69",
}
REFUSED = {name: reason for reason, names in _REFUSED.items() for name in names.split()}

_SLOW_FAMILIES = (
    *("CHANDHEU", "DIAMON2D", "DIAMON3D"),
    *("DMN15102", "DMN15103", "DMN15332", "DMN15333", "DMN37142", "DMN37143"),
)
_SLOW = ("TWIRIBG1", *_SLOW_FAMILIES, *(f"{name}LS" for name in _SLOW_FAMILIES))
# Their published optimal values come from constants that Fortran rounds to single precision.
_ROUNDED_IN_FORTRAN = ("CONCON", "HIMMELP1", "HIMMELP2", "MCONCON")
BY_NAME_ONLY = frozenset({*_SLOW, *_ROUNDED_IN_FORTRAN})
