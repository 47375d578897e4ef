"""The supports that dominance leaves. Payoffs are only compared here, so every test is exact.

A support is the set of actions played with strictly positive probability, so each equilibrium has
exactly one. Throughout, `payoffs` has shape (games, players, n1, ..., nN).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np

from intsolve.interval.inline import Ints

BLOCK = 2**19  # Supports, of all games together, that are tested at once.

Layout = tuple[tuple[int, int], ...]  # For each player, the numbers of actions played and of all actions.


def pure_equilibria(payoffs: np.ndarray) -> Ints:
    """One row for each: the game, and then each player's action."""
    best = [own == own.max(axis=i + 1, keepdims=True) for i, own in enumerate(payoffs.swapaxes(0, 1))]
    return np.argwhere(np.logical_and.reduce(best))


def undominated(payoffs: np.ndarray) -> tuple[np.ndarray, list[Ints]]:
    """Remove, again and again, the actions that are strictly dominated in every game. Say which are left."""
    kept, i, idle = [np.arange(count) for count in payoffs.shape[2:]], 0, 0
    while idle < len(kept):
        own = _own_first(payoffs, i).reshape(len(payoffs), len(kept[i]), -1)
        beaten = np.zeros(own.shape[:2], bool)
        for better in range(len(kept[i])):
            beaten |= (own[:, better, None] > own).all(axis=2)
        idle += 1
        if (gone := beaten.all(axis=0)).any():
            payoffs, kept[i], idle = payoffs.compress(~gone, axis=i + 2), kept[i][~gone], 1
        i = (i + 1) % len(kept)
    return payoffs, kept


def _own_first(payoffs: np.ndarray, player: int) -> np.ndarray:
    return np.moveaxis(payoffs[:, player], player + 1, 1)


def count_supports(counts: tuple[int, ...]) -> int:
    return math.prod(2**count - 1 for count in counts)


@dataclass(frozen=True)
class Supports:
    """Supports of one shape, one a row. Players with the largest supports come first.

    So shapes that differ only in the order of the players have one `layout`, and share their equations.
    """

    layout: Layout
    players: tuple[int, ...]
    game: Ints
    actions: tuple[Ints, ...]  # For each player (rows, all actions), with those played first.

    def __len__(self) -> int:
        return len(self.game)

    def __getitem__(self, rows: Any) -> "Supports":
        return Supports(self.layout, self.players, self.game[rows], tuple(a[rows] for a in self.actions))

    @property
    def sizes(self) -> list[int]:
        return [size for size, _ in self.layout]

    @property
    def mixers(self) -> int:
        return sum(size > 1 for size in self.sizes)

    def columns(self) -> Ints:
        """Where the actions played stand in a profile, shape (rows, sum of sizes)."""
        counts = np.array([count for _, count in self.layout])
        starts = [counts[np.less(self.players, player)].sum() for player in self.players]
        return np.hstack([s + a[:, :k] for s, a, k in zip(starts, self.actions, self.sizes, strict=True)])

    def payoffs_of(self, payoffs: np.ndarray, i: int) -> np.ndarray:
        """The `i`th player's payoffs. The axes are rows, all own actions, the others' actions played."""
        index: dict[int, Ints] = {}
        axes = [i, *(j for j in range(len(self.players)) if j != i)]
        for axis, j in enumerate(axes):
            chosen = self.actions[j] if j == i else self.actions[j][:, : self.layout[j][0]]
            spread = [chosen.shape[1] if axis == other else 1 for other in range(len(axes))]
            index[self.players[j]] = chosen.reshape(len(self), *spread)
        game = self.game.reshape(-1, *[1] * len(axes))
        return payoffs[game, self.players[i], *(index[player] for player in sorted(index))]


class Sieve:
    """Conditional dominance: an action is not played if another does as well against all that the others
    play, and better against some of it. The others' probabilities are positive, so it does strictly better.
    """

    def __init__(self, payoffs: np.ndarray) -> None:
        self.games, self.counts = len(payoffs), payoffs.shape[2:]
        owns = (_own_first(payoffs, i) for i in range(len(self.counts)))
        self._worse = [own[:, :, None] < own[:, None] for own in owns]

    def shapes(self) -> list[tuple[int, ...]]:
        """The sizes of the players' supports where someone mixes, smallest first."""
        return sorted((tuple(k + 1 for k in shape) for shape in np.ndindex(*self.counts)), key=sum)[1:]

    def survivors(self, shape: tuple[int, ...]) -> Iterator[tuple[Supports, int]]:
        """Blocks of the supports of this shape that pass, each with how many were tested in a game."""
        players = tuple(sorted(range(len(shape)), key=lambda i: (-shape[i], -self.counts[i])))
        layout = tuple((shape[i], self.counts[i]) for i in players)
        for members in _blocks(list(zip(shape, self.counts, strict=True)), max(BLOCK // self.games, 1)):
            game, *chosen = np.nonzero(self._passes(members))
            actions = tuple(np.argsort(-members[i], axis=1, kind="stable")[chosen[i]] for i in players)
            yield Supports(layout, players, game, actions), math.prod(map(len, members))

    def _passes(self, members: list[np.ndarray]) -> np.ndarray:
        passes = np.ones((self.games, *map(len, members)), bool)
        for i, worse in enumerate(self._worse):
            for others in members[:i] + members[i + 1 :]:
                worse = np.tensordot(worse, others, axes=(3, 1))
            ever_worse = worse > 0
            dominated = (ever_worse & ~ever_worse.swapaxes(1, 2)).any(axis=2)
            passes &= np.moveaxis(np.tensordot(dominated, members[i], axes=(1, 1)), -1, i + 1) == 0
        return passes


def _blocks(wanted: list[tuple[int, int]], room: int) -> Iterator[list[np.ndarray]]:
    """Each player's subsets as rows of zeros and ones, in pieces that make at most `room` combinations."""
    if not wanted:
        yield []
        return
    size, count = wanted[0]
    subsets = combinations(range(count), size)
    while piece := list(islice(subsets, min(room, 1024))):
        members = np.zeros((len(piece), count), np.float32)
        np.put_along_axis(members, np.array(piece), 1.0, axis=1)
        for rest in _blocks(wanted[1:], room // len(piece)):
            yield [members, *rest]
