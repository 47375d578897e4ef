"""All Nash equilibria of finite games, with proof."""

from typing import TYPE_CHECKING, Any

from intsolve.games.equilibria import Equilibria, ManyEquilibria
from intsolve.games.game import Game
from intsolve.games.solve import nash, nash_many

if TYPE_CHECKING:
    from intsolve.formats.nfg import read_nfg

__all__ = ["Equilibria", "Game", "ManyEquilibria", "nash", "nash_many", "read_nfg"]


def __getattr__(name: str) -> Any:
    # The reader imports this package, so it cannot be imported along with it.
    if name == "read_nfg":
        from intsolve.formats.nfg import read_nfg

        return read_nfg
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
