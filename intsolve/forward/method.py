"""The two kinds of method, and how a stacked one works through the blocks of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from intsolve.forward.dynamics import Dynamics
from intsolve.forward.run import Run, Setting
from intsolve.forward.stack import Stack


class Method(ABC):
    name: ClassVar[str]

    @abstractmethod
    def solve(self, dynamics: Dynamics, setting: Setting, run: Run) -> Stack:
        """Solve in the table of `setting`, or raise `SolveError`. Returns the stack of all equations."""


@dataclass(frozen=True, kw_only=True)
class StackedMethod(Method):
    """A method that moves the unknowns of all periods at once."""

    blocks: bool = True

    @abstractmethod
    def solve_stack(self, stack: Stack, run: Run) -> None: ...

    def solve(self, dynamics: Dynamics, setting: Setting, run: Run) -> Stack:
        # A first-order terminal condition ties every expectation to every state, across the blocks.
        split = self.blocks and setting.rule is None and dynamics.stages != [dynamics.whole]
        (start, end), done = run.span, 0
        for block in dynamics.stages if split else ():
            shares = done / dynamics.size, (done := done + len(block.rows)) / dynamics.size
            run.span = (start + (end - start) * shares[0], start + (end - start) * shares[1])
            if (simulate := block.simulator(setting)) is not None:
                guess = setting.inside[:, block.columns]
                run.work.simulations += 1
                if (reached := simulate(0)) == setting.periods:
                    continue
                setting.inside[reached, block.columns] = guess[reached]
            self.solve_stack(Stack(block, setting), run)
        run.span = (end if split else start, end)
        whole = Stack(dynamics.whole, setting)
        self.solve_stack(whole, run)  # After the stages this is as a rule only the test of convergence.
        return whole
