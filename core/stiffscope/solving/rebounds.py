"""Watching events that leave a guard on its threshold and send it back, as a bouncing ball's does.

A bounce too small to resolve would let the ball sink through the floor, with no event and no error.
"""

import math

from stiffscope.solving.progress import piled_up

_DELAY = 1e-9  # of the span, within which the guard must be seen to cross back


class Rebounds:
    def __init__(self, span: float) -> None:
        self._span = span
        # By switch: by when it must flip back, and the line of the event.
        self._awaited: dict[int, tuple[float, int]] = {}
        # By switch: when it was last sent back, and how fast.
        self._latest: dict[int, tuple[float, float]] = {}

    def fired(self, switch: int, t: float, noise: float, line: int) -> None:
        """This switch has set off an event. `noise` is that of its guard."""
        time, rate = self._latest.pop(switch, (-math.inf, 1.0))
        if abs(rate) * (t - time) < noise:
            raise piled_up(line, t)

    def sent_back(self, switch: int, t: float, rate: float, line: int) -> None:
        self._awaited[switch] = t + _DELAY * self._span, line
        self._latest[switch] = t, rate

    def check(self, t: float, flipped: set[int]) -> None:
        """These switches have flipped on the stretch that ends now."""
        self._awaited = {k: due for k, due in self._awaited.items() if k not in flipped}
        for deadline, line in self._awaited.values():
            if t > deadline:
                raise piled_up(line, deadline)

    def forget(self) -> None:
        """Another event has changed the states."""
        self._awaited = {}
