"""Polynomials in one unknown, against SymPy's exact count of the real roots in an interval."""

import warnings
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import intsolve

sympy = pytest.importorskip("sympy")
X = sympy.Symbol("x")

rationals = st.builds(sympy.Rational, st.integers(-12, 12), st.sampled_from([1, 1, 2, 3, 4, 7]))
gaps = st.integers(1, 60).map(lambda k: sympy.Rational(1, 2**k))
factors = st.one_of(
    st.builds(lambda r, k: (X - r) ** k, rationals, st.sampled_from([1, 1, 2, 3, 4])),
    st.builds(lambda c, k: (X**2 - c) ** k, rationals, st.sampled_from([1, 1, 2])),
    st.builds(lambda r, gap: (X - r) * (X - r - gap), rationals, gaps),
    st.builds(lambda r, gap: (X - r) ** 2 + gap, rationals, gaps),  # A near miss.
)
products = st.lists(factors, min_size=1, max_size=4).map(lambda parts: sympy.Mul(*parts))
dense = st.lists(st.integers(-99, 99), min_size=2, max_size=14).filter(lambda c: c[0])
bounds = st.sampled_from([(-20, 20), (-1, 1), (0, 3), (-2, 0.5), (-1e9, 1e12)])


def count(polynomial, lo, hi):
    """The distinct real roots from `lo` to `hi`, ends included."""
    return polynomial.count_roots(*(sympy.Rational(Fraction(end)) for end in (lo, hi)))


def joined(pairs):
    """Disjoint intervals with the same union."""
    union = []
    for lo, hi in sorted(pairs):
        if union and lo <= union[-1][1]:
            union[-1][1] = max(hi, union[-1][1])
        else:
            union.append([lo, hi])
    return union


def checked(expression, lo, hi):
    """Solve, check all that is promised, and return the result and the true number of roots."""
    whole = sympy.Poly(expression, X)
    distinct = whole.sqf_part()
    repeated = whole.quo(distinct)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", intsolve.IncompleteWarning)
        found = intsolve.solve(expression, {X: (lo, hi)})
    rows, left = ([*zip(b.lo[:, 0], b.hi[:, 0], strict=True)] for b in (found.boxes, found.unresolved))
    covered = sum(count(distinct, max(a, lo), min(b, hi)) for a, b in joined(rows + left))
    assert covered == count(distinct, lo, hi), "lost a root"
    proved = [row for row, unique in zip(rows, found.unique, strict=True) if unique]
    assert len(joined(proved)) == len(proved)
    for row in proved:
        assert count(distinct, *row) == 1, "a false proof"
        assert count(repeated, *row) == 0, "a multiple root is called proved"
    assert len(found) == covered or not found.certified
    return found, covered


@given(dense, bounds)
def test_simple_roots_are_all_proved(coefficients, ends):
    polynomial = sympy.Poly(coefficients, X).sqf_part()
    found, _ = checked(polynomial.as_expr(), *ends)
    assert found.certified


@given(products, bounds)
def test_close_and_multiple_roots_as_factors(expression, ends):
    found, _ = checked(expression, *ends)
    assert found.complete


@given(products, bounds)
def test_close_and_multiple_roots_expanded(expression, ends):
    checked(sympy.expand(expression), *ends)


@pytest.mark.parametrize(
    ("expression", "ends", "roots"),
    [
        (sympy.expand(sympy.prod(X - k for k in range(1, 13))), (0, 13), 12),
        (sympy.prod(X - k for k in range(1, 41)), (1, 40), 40),
        (sympy.chebyshevt(20, X), (-1, 1), 20),
        (sympy.legendre(21, X), (0, 1), 11),
        (sympy.laguerre(12, X), (0, 100), 12),
        (X**9 - 2 * (10 * X - 1) ** 2, (-5, 5), 3),  # Mignotte's: two of the roots are 4e-6 apart.
        (X**101 - X, (-2, 2), 3),
    ],
    ids=["Wilkinson", "factors", "Chebyshev", "Legendre", "Laguerre", "Mignotte", "degree 101"],
)
def test_classical_polynomials(expression, ends, roots):
    found, exactly = checked(expression, *ends)
    assert found.certified and exactly == roots
