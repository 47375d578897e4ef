"""When a search must stop."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from intsolve.search.findings import Findings, Reason


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Limits:
    """The limits of one call, and the work done so far against them."""

    timeout: float = math.inf
    max_boxes: float = math.inf
    max_roots: float = math.inf
    threads: int = field(default_factory=available_cores)
    report: Callable[[float, int], None] | None = None  # Told the share done and the roots so far.
    save: Callable[[Callable[[], Findings]], None] | None = None  # Told how to get the findings so far,
    save_at: float = math.inf  # once the clock has passed this.

    started: float = field(default_factory=time.monotonic)
    processed: int = 0
    finished: float = 0.0
    roots: int = 0
    interrupted: bool = False

    def reached(self) -> Reason | None:
        if self.interrupted:
            return Reason.INTERRUPT
        spent = self.time_left() <= 0 or self.processed >= self.max_boxes or self.roots >= self.max_roots
        return Reason.LIMIT if spent else None

    def time_left(self) -> float:
        return self.timeout - (time.monotonic() - self.started)

    def save_if_due(self, findings: Callable[[], Findings]) -> None:
        if self.save and time.monotonic() >= self.save_at and not self.reached():
            self.save(findings)

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C into a limit. Raised at an arbitrary line, it could drop boxes in transit.

        A second Ctrl-C is raised at once. A handler that the program installed is left alone.
        """
        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)


def _restore_interrupts() -> None:
    """A process that is forked during a search is no part of it, and must not swallow its own Ctrl-C."""
    if isinstance(getattr(signal.getsignal(signal.SIGINT), "__self__", None), Limits):
        signal.signal(signal.SIGINT, signal.default_int_handler)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore_interrupts)
