"""Read strategic games in Gambit's .nfg format.

    NFG 1 R "title" { players } { action counts, or { names } for each player } "optional comment"

Then come either the payoffs, or a list of outcomes { { "name" payoffs } ... } and the number of each
profile's outcome, where 0 pays nothing. Profiles run with the first player's action changing fastest.
"""

import math
import os
import re
import unicodedata
from fractions import Fraction

import numpy as np

from intsolve.expr.source import ParseError, Source, read_text
from intsolve.games.game import Game
from intsolve.games.payoffs import rational

MAX_PLAYERS = 30  # Each is an axis of the payoffs.

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[“”„][^“”"]*[“”"]|[{}]|[^\s{}",“”„]+|["“”„]', re.DOTALL)
_NUMBER = re.compile(r"[-+]?([0-9]+/[0-9]+|([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)")
_QUOTES = '"“”„'


class _Tokens:
    """Quoted text, braces and words. Commas separate like spaces."""

    def __init__(self, text: str, label: str) -> None:
        self.source, self._original = Source(text, label), text
        self._tokens, self._next = list(_TOKEN.finditer(self.source.text)), 0

    def peek(self) -> str:
        return self._tokens[self._next][0] if self.left() else ""

    def left(self) -> int:
        return len(self._tokens) - self._next

    def at_text(self) -> bool:
        return self.peek().startswith(tuple(_QUOTES))

    def error(self, problem: str) -> ParseError:
        """An error at the next token."""
        text = self.source.text
        at = self._tokens[self._next].start() if self.left() else len(text.rstrip())
        return self.source.error_at(text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at), problem)

    def expected(self, what: str) -> ParseError:
        found = f"found {self.peek()[:40]!r}" if self.left() else "the file ends"
        return self.error(f"Expected {what}, but {found}.")

    def accept(self, *words: str) -> bool:
        found = self.peek().upper() in words
        self._next += found
        return found

    def require(self, what: str, *words: str) -> None:
        if not self.accept(*words):
            raise self.expected(what)

    def text(self, what: str) -> str:
        if not self.at_text():
            raise self.expected(f"{what} in double quotes")
        if len(self.peek()) < 2:
            raise self.error("This quotation mark is never closed.")
        start, end = self._tokens[self._next].span()
        self._next += 1
        return re.sub(r'\\(["\\])', r"\1", self._original[start + 1 : end - 1])

    def names(self, what: str) -> list[str]:
        self.require(f"'{{' and the names of the {what}s", "{")
        names = [self.text(f"the name of the first {what}")]
        while not self.accept("}"):
            names.append(self.text(f"'}}', or another {what}'s name"))
        # A name can then be typed, whichever spaces, line breaks and accents the file spells it with.
        return [" ".join(unicodedata.normalize("NFC", name).split()) for name in names]

    def whole(self, what: str, least: int, most: int) -> int:
        if not re.fullmatch("[0-9]{1,18}", self.peek()) or not least <= int(self.peek()) <= most:
            raise self.expected(what)
        self._next += 1
        return int(self._tokens[self._next - 1][0])

    def payoff(self, what: str) -> Fraction:
        if not _NUMBER.fullmatch(self.peek()):
            raise self.expected(f"{what}, such as 3, -0.25 or 2/3")
        try:
            value = rational(self.peek())
        except ValueError as error:
            raise self.error(str(error)) from None
        self._next += 1
        return value


def _outcomes(tokens: _Tokens, players: int) -> list[list[Fraction]]:
    outcomes = [[Fraction(0)] * players]
    while not tokens.accept("}"):
        tokens.require("'{' to start an outcome, or '}' to end them", "{")
        if tokens.at_text():
            tokens.text("the outcome's name")
        outcomes.append([tokens.payoff(f"the payoff of player {i + 1} of {players}") for i in range(players)])
        tokens.require(f"'}}' after {players} payoffs (write decimals with a point)", "}")
    return outcomes


def read_nfg(path: str | os.PathLike[str]) -> Game:
    """Read a Gambit .nfg file, in payoff or outcome form. Decimals and fractions keep their exact values.

    Raises
    ------
    ValueError
        If the file is malformed. The message gives the line and column.
    """
    tokens = _Tokens(read_text(path), str(path))
    if tokens.peek().upper() == "EFG":
        raise tokens.error("This is a game in extensive form. Export its strategic form as .nfg from Gambit.")
    for words in ["NFG"], ["1"], ["R", "D"]:
        tokens.require("the header NFG 1 R", *words)
    title, players = tokens.text("the title"), tokens.names("player")
    if len(players) > MAX_PLAYERS:
        raise tokens.error(f"There are {len(players)} players, and the limit is {MAX_PLAYERS}.")
    tokens.require("'{' and the players' actions", "{")
    actions = [tokens.names("action") for _ in players] if tokens.peek() == "{" else None
    if actions is None:
        counts = [tokens.whole(f"the number of actions of {who!r}", 1, 10**9) for who in players]
    else:
        counts = [len(names) for names in actions]
    tokens.require(f"'}}' after the actions of {len(players)} players", "}")
    if tokens.at_text():
        tokens.text("a comment")
    outcomes = _outcomes(tokens, len(players)) if tokens.accept("{") else None
    profiles, given = math.prod(counts), tokens.left()
    needed = profiles if outcomes else profiles * len(players)
    if outcomes:
        wanted = f"the number of an outcome, from 0 to {len(outcomes) - 1}"
        values = [v for _ in range(given) for v in outcomes[tokens.whole(wanted, 0, len(outcomes) - 1)]]
    else:
        values = [tokens.payoff("a payoff") for _ in range(given)]
    if given != needed:
        kind = "outcome numbers" if outcomes else "payoffs"
        hint = (
            " Write decimals with a point, and no thousands separator."
            if given > needed and not outcomes
            else ""
        )
        size = " x ".join(map(str, counts))
        raise tokens.error(f"A {size} game needs {needed:,} {kind}, but the file has {given:,}.{hint}")
    payoffs = np.array(values, dtype=object).reshape(len(players), *counts, order="F")
    return Game(payoffs, players=players, actions=actions, title=title)
