"""Systems that trip solvers, each with its complete list of roots, solved with default options."""

import json
import re
import warnings
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.special

import intsolve

SAME = ["sqrt", "cbrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
NUMPY = {name: getattr(np, name) for name in [*SAME, "abs", "sign", "floor", "ceil", "hypot", "where", "pi"]}
NUMPY |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2, "atanh": np.arctanh}
NUMPY |= {"min": np.minimum, "max": np.maximum, "acosh": np.arccosh}
NUMPY |= {name: getattr(scipy.special, name) for name in ("erf", "erfc", "ndtr", "expit", "logit")}

LISTED = json.loads((Path(__file__).parent / "data" / "hard_cases.json").read_text())
INF = np.inf
NUMBER = r"\d[\d.]*(e\d+)?"

# Equations; the bounds of x, y, z; the roots in closed form. A star marks a root that need not be
# proved. "?" lets boxes stay unresolved, and "~" says that the roots listed are points of a continuum.
CLOSED_FORMS = [
    # Cuts and bounds
    ("x*(x - 1)*(x + 1); y*(y - 2)", [(-1, 1), (0, 2)], "-1,0; 0,0; 1,0; -1,2; 0,2; 1,2"),
    ("x + y + z - 1; x*y; y*z + x - 1", [(0, 1)] * 3, "1,0,0"),
    ("exp(x) - 1", [(0, 5)], "0"),
    ("x**2 - 2; y - x", [(0, 2), (0, 2**0.5 + 1e-15)], "sqrt(2),sqrt(2)"),
    ("x - 0.5; y**2 - x", [(0.5, 0.5), (-1, 1)], "0.5,sqrt(0.5); 0.5,-sqrt(0.5)"),
    # Poles and jumps
    ("1/x + 1/(x - 1) + 1/(x - 2)", [(-1, 3)], "1 - 1/sqrt(3); 1 + 1/sqrt(3)"),
    ("1/sin(x) - 2", [(-4, 4)], "pi/6; 5*pi/6; -7*pi/6"),
    ("1/cos(x)", [(-10, 10)], ""),
    ("tan(x) - 1e12", [(0, 3)], "atan(1e12)"),
    ("1/(x**2 - 2)", [(-3, 3)], ""),
    ("x**-3 + 8", [(-2, 2)], "-0.5"),
    ("1/(x - y) - 2; x + y - 1", [(-3, 3)] * 2, "0.75,0.25"),
    ("1/x - 1/y - 1; x + y - 1.5", [(-4, 4)] * 2, "0.5,1; 3,-1.5"),
    ("ceil(x) - 2*x + 0.25", [(-3, 3)], "0.625; 1.125"),
    ("floor(3*x) - 1.5", [(-2, 2)], ""),
    ("where(x > 1, x - 0.5, x - 1.5)", [(-3, 3)], ""),
    ("sign(x**2 - 2) + x/4", [(-3, 3)], "?"),
    ("atan(1/x) - 1", [(-2, 2)], "1/tan(1)"),
    # Edges of domains, and kinks
    ("sqrt(1 - x**2)*(x - 0.5)", [(-3, 3)], "-1*; 1*; 0.5"),
    ("sqrt(2 - x**2)", [(-3, 3)], "sqrt(2)*; -sqrt(2)*"),
    ("x*log(x) + 0.5*log(2)", [(-1, 1)], "?0.25; 0.5"),
    ("acosh(x)*(x - 2)", [(-3, 3)], "1*; 2"),
    ("atanh(x) - 10", [(-2, 2)], "tanh(10)"),
    ("logit(x) + 30", [(0, 1)], "1/(1 + exp(30))"),
    ("sqrt(x) + sqrt(y) - 1; x - y - 1", [(-2, 2)] * 2, "1,0*"),
    ("sqrt(x)**2 + 1 - x**2 - x", [(-3, 3)], "1"),
    ("log(x*y); x - y", [(-3, 3)] * 2, "1,1; -1,-1"),
    ("abs(abs(x) - 1) - 1", [(-3, 3)], "-2; 2; 0*"),
    ("max(x, y); min(x - 1, y + 1) + 2", [(-4, 4)] * 2, "-1,0; 0,-3"),
    ("hypot(x - 1, y); x + y - 1", [(-3, 3)] * 2, "1,0*"),
    ("abs(3*x - 1)**0.5", [(0, 1)], "1/3*"),
    ("cbrt(x - 1) + x - 1", [(-3, 3)], "1*"),
    # Multiple and close roots
    ("x**4 - 4*x**3 + 6*x**2 - 4*x + 1", [(-5, 5)], "1*"),
    ("(x**2 - 2)**3*(x - 1)", [(-5, 5)], "sqrt(2)*; -sqrt(2)*; 1"),
    ("exp(x) - 1 - x", [(-5, 5)], "0*"),
    ("x - sin(x)", [(-5, 6)], "0*"),
    ("cos(x) + 1", [(-10, 10)], "pi*; -pi*; 3*pi*; -3*pi*"),
    ("x**2 + y**2 - 1; y - 1", [(-2, 2)] * 2, "0,1*"),
    ("x**2 - y**2; 2*x*y", [(-1, 2)] * 2, "0,0*"),
    ("x**2 + y**2 - 2; x*y - 1", [(-3, 3)] * 2, "1,1*; -1,-1*"),
    ("x**3 - y*z; y**3 - x*z; z**3 - x*y", [(-0.5, 2)] * 3, "0,0,0*; 1,1,1"),
    ("(x - 1)*(x - 1 - 2**-48)", [(0, 3)], "1; 1 + 2**-48"),
    ("x*(x - 2**-200)*(x + 2**-100)", [(-1, 1)], "0; 2**-200; -2**-100"),
    ("cos(x) - 1 + 2**-36", [(-1, 1)], "acos(1 - 2**-36); -acos(1 - 2**-36)"),
    ("y - x**2; y - 2**-60", [(-1, 1)] * 2, "2**-30,2**-60; -2**-30,2**-60"),
    ("cosh(x) - 1 + 2**-40", [(-2, 2)], ""),
    # Scale
    ("2**600*(x**3 - x)", [(-2, 2)], "-1; 0; 1"),
    ("2**-600*(x**2 + y**2 - 2); 2**500*(x - y)", [(-3, 3)] * 2, "1,1; -1,-1"),
    ("(x - 2**260)*(x + 2**266)", [(-1e100, 1e100)], "2**260; -2**266"),
    ("x**2 - 2**-130", [(-1, 1)], "2**-65; -2**-65"),
    ("x*y - 1; x - 2**100*y", [(-1e30, 1e30)] * 2, "2**50,2**-50; -2**50,-2**-50"),
    ("log(x) + 600", [(0, 1)], "exp(-600)"),
    ("x**2 - 4", [(-1e308, 1e308)], "2; -2"),
    ("exp(x) - exp(y); x + y - 1", [(-2000, 2000)] * 2, "?0.5,0.5"),
    # Infinite bounds
    ("x**2 + 1", [(-INF, INF)], ""),
    ("x**5 - x", [(-INF, INF)], "-1; 0; 1"),
    ("atan(x) - 1.5", [(-INF, INF)], "tan(1.5)"),
    ("exp(-x)", [(0, INF)], "?"),
    ("sin(x) - x/2 + 0.5*x - 2", [(-INF, INF)], ""),
    ("x + y - 3; x - y - 1", [(-INF, INF)] * 2, "2,1"),
    ("x + y + z - 6; x - y + 2*z - 5; 2*x + y - z - 1", [(-INF, INF)] * 3, "1,2,3"),
    ("x + y/2**40 - 2**90; x - y/2**40", [(-INF, INF)] * 2, "2**89,2**129"),
    ("3*x + y - sin(y - 1) - 4; x - 2*y + atan(x - 1) + 1", [(-INF, INF)] * 2, "1,1"),
    ("z**2 - 1; x + z*y - 3; z*x - y - 1", [(-INF, INF)] * 3, "2,1,1; 1,-2,-1"),
    ("x**2 - y; y**2 - x", [(-INF, INF)] * 2, "?0,0; 1,1"),
    ("sqrt(x) - x/1024", [(0, INF)], "0*; 2**20"),
    # Continua
    ("x**2 + y**2 - 1; 2*x**2 + 2*y**2 - 2", [(-2, 2)] * 2, "~0.6,0.8*; -1,0*"),
    ("(x - y)*(x - 2); (x - y)*(y + 1)", [(-3, 3)] * 2, "~2,-1; 0.5,0.5*; -3,-3*"),
    ("x + y + z - 1; x - y; 2*x + z - 1", [(0, 1)] * 3, "~0.25,0.25,0.5*"),
    ("floor(x)", [(-2, 3)], "~0*; 0.5*; 0.999*"),
    ("min(x, 1) - 1", [(-3, 3)], "~1*; 3*"),
]


def closed_form(equations, bounds, roots):
    listed = []
    with mpmath.workdps(40):
        for root in filter(None, roots.lstrip("?~").split(";")):
            # Every literal becomes an mpf, so that 1/3 is not rounded to a double.
            scope = {name: getattr(mpmath, name) for name in dir(mpmath)}
            point = [
                eval(re.sub(NUMBER, r"mpf('\g<0>')", part), scope) for part in root.rstrip("*").split(",")
            ]
            listed.append({"x": [mpmath.nstr(+value, 35) for value in point], "regular": root[-1] != "*"})
    return {
        "name": equations,
        "variables": dict(zip("xyz", bounds, strict=False)),
        "equations": equations.split("; "),
        "roots": listed,
        "continuum": roots.startswith("~"),
        "may_stay_undecided": roots.startswith("?"),
    }


def holds(boxes, root):
    """Which of the boxes hold a root that is given to 25 digits."""
    ends = [(value + abs(value) / 10**24, value - abs(value) / 10**24) for value in map(Fraction, root["x"])]
    return np.array(
        [
            all(a <= above and below <= b for a, b, (above, below) in zip(lo, hi, ends, strict=True))
            for lo, hi in zip(boxes.lo.tolist(), boxes.hi.tolist(), strict=True)
        ],
        dtype=bool,
    )


@pytest.mark.parametrize(
    "case", LISTED + [closed_form(*row) for row in CLOSED_FORMS], ids=lambda case: case["name"]
)
def test_every_root_is_found_once_and_nothing_else(case):
    def f(x):
        scope = NUMPY | dict(zip(case["variables"], x, strict=True))
        return [eval(equation, scope) for equation in case["equations"]]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = intsolve.solve(f, [tuple(map(float, pair)) for pair in case["variables"].values()])
    assert [w.category for w in caught] == ([] if found.complete else [intsolve.IncompleteWarning])

    roots_in_row = np.zeros(len(found), int)
    for root in case["roots"]:
        rows = holds(found.boxes, root)
        roots_in_row += rows
        assert rows.any() or holds(found.unresolved, root).any(), f"lost {root}"
        assert found.unique[rows].any() or not root["regular"], f"did not prove {root}"
        assert rows.sum() == 1 or case["continuum"], f"{rows.sum()} rows hold {root}"
    assert (roots_in_row[found.unique] == 1).all(), "a false proof"
    if case["continuum"]:
        assert intsolve.Reason.CONTINUUM in found.unresolved_reasons
    elif not case.get("may_stay_undecided"):
        assert found.complete and roots_in_row.all()
