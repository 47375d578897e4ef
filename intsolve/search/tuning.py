"""The constants that steer the search. They change its speed and never its soundness."""

from intsolve.interval.kernel import Struct


class Tuning(Struct):
    ratio: float
    revisions: int
    pivot_worth: float
    simplex_worth: float
    again: float
    smear: float
    curved: float
    focus: float
    wide: float
    branch: int
    shared: int
    shave_reward: float
    shave_share: float
    shave_start: float
    shave_ratio: float
    linear_reward: float
    linear_share: float
    simplex_reward: float
    simplex_share: float
    kill: float


DEFAULTS = {
    "ratio": 0.9,
    "revisions": 20,
    "pivot_worth": 1.0,
    "simplex_worth": 0.8,
    "again": 0.4,
    "curved": 0.003,
    "smear": 0.5,
    "focus": 1e3,
    "wide": 1e10,
    "shared": 1,
    "branch": 1,
    "shave_reward": 2.0,
    "shave_share": 0.03,
    "shave_start": 2.0,
    "shave_ratio": 0.9,
    "linear_reward": 10.0,
    "linear_share": 0.3,
    "simplex_reward": 4.0,
    "simplex_share": 0.05,
    "kill": 1.0,
}
