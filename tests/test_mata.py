import numpy as np
import pytest

from intsolve import IncompleteWarning, Interval, mata

ROOTS = [[0.0273211682, 1.009644396], [0.2468549652, 2.939448548]]


def diamond(e, c, i, Z):
    a, alpha, b, r, y = Z
    if i == 1:
        return a * (1 - e) * (1 - c**alpha) - b * e**2
    return (r + a) * c + b * (r - y) * e - a / (alpha + 1) * c ** (alpha + 1)


def slope(e, c, i, j, Z):
    a, alpha, b, r, y = Z
    if i == 1:
        return -a * (1 - c**alpha) - 2 * b * e if j == 1 else -a * (1 - e) * alpha * c ** (alpha - 1)
    return b * (r - y) if j == 1 else r + a - a * c**alpha


def f(X, i, Z):
    return diamond(X[:, 0], X[:, 1], i, Z)


def opaque(X, i, Z):
    return f(np.asarray(X, dtype=float), i, Z)[:, None]


def jac(X, i, j, Z):
    return slope(X[:, 0], X[:, 1], i, j, Z)


def f_I(X, i, d, Z):
    value = diamond(Interval(X[:, 0], X[:, 1]), Interval(X[:, 2], X[:, 3]), i, Interval(Z))
    return np.column_stack([value.lo - d, value.hi + d])


def jac_I(X, i, j, d, Z):
    return slope(Interval(X[:, 0], X[:, 1]), Interval(X[:, 2], X[:, 3]), i, j, Interval(Z))


def problem(ival=((1e-6, 1), (1e-6, 10)), addinfo=(2, -0.12, 3, 0.4, 2), **settings):
    P = mata.int_prob_init()
    for name, value in (settings | {"ival": ival, "addinfo": addinfo}).items():
        if value is not None:
            getattr(mata, f"int_prob_{name}")(P, value)
    return P


@pytest.mark.parametrize(
    "settings",
    [
        {"f": f},
        {"f": f, "ival": [1e-6, 1, 1e-6, 10], "args": 2},
        {"f": f, "ival": np.array([[1e-6, 1, 1e-6, 10]])},
        {"f": opaque, "jac": jac, "f_Iform": f_I, "jac_Iform": jac_I},
    ],
)
def test_the_diamond_script(settings):
    P = problem(**settings)
    assert mata.int_prob_ints_vals(P).tolist() == [[1e-6, 1, 1e-6, 10]]
    assert mata.int_solve(P).certified
    np.testing.assert_allclose(mata.int_prob_ints_vals(P), np.repeat(ROOTS, 2, axis=1), atol=2e-8)
    mata.int_newton_iter(P)
    np.testing.assert_allclose(mata.int_prob_pts_vals(P), ROOTS, atol=2e-9)


@pytest.mark.parametrize("ival", [None, [(1e-6, 1), (1e-6, 10)]])
@pytest.mark.parametrize("settings", [{"f": f}, {"f": opaque}, {"f": opaque, "jac": jac}])
def test_newton_from_given_points(settings, ival):
    starts = np.random.default_rng(0).uniform(0.01, [1, 5], (40, 2))
    P = problem(ival, method="newton", init_pts=starts, tol=1e-10, **settings)
    assert not mata.int_newton_iter(P).complete
    np.testing.assert_allclose(mata.int_prob_pts_vals(P), ROOTS, atol=2e-9)
    mata.int_prob_maxit(P, 1)
    assert not len(mata.int_newton_iter(P))


def test_tolsols_never_merges_proved_roots():
    def close(X, i):
        return (X[:, 0] - 1) * (X[:, 0] - 1.001)

    for function, count in (close, 2), (lambda X, i: close(np.asarray(X, dtype=float), i), 1):
        P = problem((0, 2), None, f=function, method="newton", tolsols=0.01)
        assert len(mata.int_newton_iter(P)) == count


def test_new_parameters_void_old_results():
    P = problem((0, 9), 4, f=lambda X, i, Z: X[:, 0] ** 2 - Z)
    mata.int_solve(P)
    mata.int_prob_addinfo(P, 25)
    with pytest.raises(ValueError, match="no points yet"):
        mata.int_prob_pts_vals(P)
    assert mata.int_newton_iter(P).x == pytest.approx(5)


def test_no_roots_wide_boxes_and_unresolved_ones():
    P = problem((0, 1), None, f=lambda X, i: X[:, 0] + 1)
    mata.int_solve(P)
    assert mata.int_prob_ints_vals(P).shape == (0, 2) and mata.int_prob_pts_vals(P).shape == (0, 1)
    with pytest.warns(UserWarning, match="mbwidth"):
        mata.int_solve(problem(f=f, mbwidth=1e-30))
    P = problem((0, 1), None, f=lambda X, i: np.maximum(X[:, 0] - 0.5, 0))
    with pytest.warns(IncompleteWarning):
        mata.int_solve(P)
    assert mata.int_prob_ints_vals(P).min() == 0 and mata.int_prob_ints_vals(P).max() >= 0.5


def test_a_missing_value_excludes_nothing():
    def wide_is_missing(X, i, d):
        return np.where(X[:, 1:] - X[:, :1] > 0.5, np.nan, X - 1 + [-d, d])

    P = problem((0, 9), None, f_Iform=wide_is_missing, jac_Iform=lambda X, i, j, d: (1, 1))
    assert mata.int_solve(P).x == pytest.approx(1)


def test_the_checker_counts_from_one():
    mata.int_prob_check(problem(f=f, jac=jac, f_Iform=f_I, jac_Iform=jac_I))
    with pytest.raises(ValueError, match=r"1 of their entries:\s+jac\[2, 1\]"):
        mata.int_prob_check(problem(f=f, jac=lambda X, i, j, Z: jac(X, i, j, Z) + (i > j)))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({}, ValueError, "int_prob_f"),
        ({"f": f, "ival": None}, ValueError, "int_prob_ival"),
        ({"f": f, "args": 3}, ValueError, "3 unknowns"),
        ({"f": "f"}, TypeError, "takes a function"),
        ({"f": opaque}, TypeError, "int_prob_f_Iform"),
        ({"method": "Newton"}, ValueError, "method"),
        ({"mbwidth": -1}, ValueError, "mbwidth"),
        ({"f_Iform": lambda X, i, d, Z: -X[:, :2]}, ValueError, r"f_Iform\[1\].*lower end"),
        ({"f_Iform": lambda X, i, d, Z: X}, ValueError, r"row \(lo, hi\)"),
    ],
)
def test_bad_input(settings, error, message):
    with pytest.raises(error, match=message):
        mata.int_solve(problem(**settings))
