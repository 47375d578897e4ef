import runpy
from pathlib import Path

import numpy as np
import pytest


def example(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))


def test_maximum_likelihood_recovers_the_parameters():
    module = example("social_interactions")
    estimates, truth = module["main"](groups=800), module["TRUTH"]
    for name, tolerance in {"intercept": 0.05, "slope": 0.05, "conformity": 0.1, "selection": 0.25}.items():
        assert estimates[name] == pytest.approx(truth[name], abs=tolerance)


def test_the_middle_equilibrium_is_the_unstable_one(tmp_path):
    found, stable = example("bifurcation")["main"](points=60, picture=tmp_path / "lake.png")
    assert found.certified.all() and set(found.counts) == {1, 3}
    assert (stable[found.counts[found.index] == 3].reshape(-1, 3) == [True, False, True]).all()
    assert (tmp_path / "lake.png").stat().st_size


def test_a_scan_finds_some_and_then_all():
    full, scans = example("scan_or_solve")["main"](firms=6)
    assert full.certified and len(scans[0]) < len(full)
    np.testing.assert_allclose(scans[-1].x, full.x, atol=1e-12)
