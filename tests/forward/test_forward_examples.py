"""The examples and the benchmark of the papers run, and show what they say."""

import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"forward_{name}.py"))


def test_the_first_order_terminal_condition_is_far_more_accurate():
    errors = example("rbc")["errors"]
    assert errors["first-order"] < errors["steady-state"] / 100


def test_the_zero_bound_adds_an_indeterminate_steady_state():
    found = example("zero_bound")["found"]
    assert found.certified
    assert found["pi"] == pytest.approx([0.99, 1.005])
    assert [verdict.determinate for verdict in found.determinacy] == [False, True]


def test_a_floor_under_the_rate_costs_something():
    names = example("optimal_policy")
    free, floored = names["free"], names["floored"]
    assert free.loss < floored.loss < free.initial_loss
    assert free.path["rate"].min() < -1 == pytest.approx(floored.path["rate"].min())


def test_every_comparison_of_the_papers_converges(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["forward_papers.py", "--small"])
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    runpy.run_path(str(ROOT / "benchmarks" / "forward_papers.py"), run_name="__main__")
    tables = capsys.readouterr().out
    assert "Fair-Taylor" in tables
    assert "fails" not in tables
