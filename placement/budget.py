"""Ends a search at its time limit or on Ctrl-C, wherever it is."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from placement.results import Stop

Answer = TypeVar("Answer")
_POLL_S = 0.01
_REMINDER_S = 5.0


class Budget:
    """Python handles signals only in its main thread, and never during compiled code.

    So the search runs in another thread, while the caller's watches the clock and the keyboard.
    """

    def __init__(
        self, limit_s: float = math.inf, progress: Callable[[str], None] | None = None
    ) -> None:
        # An array, because compiled code reads it too.
        self.flag = np.zeros(1, dtype=np.int64)
        self.stopped: Stop | None = None
        self.note = progress or (lambda _: None)
        self._limit_s = limit_s
        self._started = time.monotonic()
        self._is_paused = False

    @property
    def spent(self) -> bool:
        return bool(self.flag[0])

    @property
    def left_s(self) -> float:
        return max(0.0, self._limit_s - (time.monotonic() - self._started))

    def stop(self, reason: Stop) -> None:
        self.stopped = reason
        self.flag[0] = 1

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, so that a first run, which compiles, searches as long as any other."""
        self._is_paused, since = True, time.monotonic()
        try:
            yield
        finally:
            self._started += time.monotonic() - since
            self._is_paused = False

    def run(self, search: Callable[[], Answer]) -> Answer:
        """A first Ctrl-C asks the search to finish. A second does not wait for it."""
        answer: Future[Answer] = Future()

        def work() -> None:
            try:
                answer.set_result(search())
            except BaseException as error:
                answer.set_exception(error)

        try:
            threading.Thread(target=work, daemon=True).start()
            self._watch(answer)
        except KeyboardInterrupt:
            self.stop("interrupt")
            self._watch(answer)
        finally:
            self.flag[0] = 1
        return answer.result()

    def _watch(self, answer: "Future[Answer]") -> None:
        reminded = False
        while not wait([answer], _POLL_S).done:
            if self._is_paused or self.spent:
                continue
            if not self.left_s:
                self.stop("time limit")
            elif not reminded and time.monotonic() - self._started > _REMINDER_S:
                reminded = True
                limit = f", for up to {self._limit_s:g} s" if self._limit_s < math.inf else ""
                self.note(f"Still searching{limit}. Ctrl-C gives the best so far.")
