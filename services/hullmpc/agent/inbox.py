"""What an agent or a host has heard. No sockets and no clock."""

from collections import OrderedDict
from collections.abc import Callable, Iterable

import numpy as np

from hullmpc.arrays import IntArray, locate
from hullmpc.wire import limits
from hullmpc.wire.frames import Key, MalformedFrame, Rows, decode_frame


class Table:
    """The values of the agents on other hosts that a host is to hear, and which it has heard."""

    def __init__(self, agents: IntArray, width: int) -> None:
        self.agents, self.values = agents, np.zeros((len(agents), width))
        self.heard = np.zeros(len(agents), bool)

    def take(self, told: Rows) -> str | None:
        """Keep the rows that are still lacking. If there are none, returns why."""
        if told.values.shape[1] != self.values.shape[1]:
            return "malformed"
        rows, wanted = locate(told.agents, self.agents)
        wanted[wanted] = ~self.heard[rows[wanted]]
        self.values[rows[wanted]], self.heard[rows[wanted]] = told.values[wanted], True
        return None if wanted.any() else "repeated"


class Inbox:
    """Sorts frames by run, step, round and sender, so that their order and number do not matter.

    A neighbor can be ahead: its output may come before this agent has its order for that
    step, or even for that run. Such frames are kept, up to a limit, until the next ``open``
    shows what they are. ``discard`` is told the reason for each frame that is thrown away.
    """

    def __init__(self, discard: Callable[[str], None], slots: int = 1) -> None:
        self._discard = discard
        self._most_numbers = limits.EARLY_NUMBERS + limits.EARLY_NUMBERS_A_SLOT * (slots - 1)
        self._early: OrderedDict[Key, list[float] | Rows] = OrderedDict()
        self._early_numbers = 0
        self._run_tag, self._moment, self._length = -1, (-1, 0), 0
        #: The outputs of the open step, or the paths of the open round, by sender.
        self.heard: dict[int, list[float]] = {}
        #: The neighbors that are still to be heard in it.
        self.unheard: set[int] = set()
        #: In place of those two, on a host.
        self.table = Table(np.zeros(0, np.int64), 0)

    def open(
        self, run_tag: int, step: int, senders: Iterable[int], length: int, round: int = 0
    ) -> None:
        """Begin to gather frames of ``length`` numbers. Opening the same again keeps them."""
        self._begin(run_tag, step, senders, length, round)

    def _begin(
        self, run_tag: int, step: int, senders: Iterable[int], length: int, round: int
    ) -> None:
        if (run_tag, (step, round)) != (self._run_tag, self._moment):
            self._run_tag, self._moment, self.heard = run_tag, (step, round), {}
        self._length, self._early_numbers = length, 0
        self.unheard = set(senders).difference(self.heard)
        early, self._early = self._early, OrderedDict()
        for key, values in early.items():
            if key[0] == run_tag:
                self._sort(key, values)
            else:
                self._discard("other_run")

    def open_table(self, run_tag: int, step: int, round: int, agents: IntArray, width: int) -> None:
        """The same for a host, which may ask for other agents when it opens the same again."""
        old, self.table = self.table, Table(agents, width)
        if (run_tag, (step, round)) == (self._run_tag, self._moment):
            self.table.take(Rows(old.agents[old.heard], old.values[old.heard]))
        self._begin(run_tag, step, (), width, round)

    def put(self, frame: bytes) -> bool:
        """Take any frame. Returns whether it begins a message."""
        try:
            key, values = decode_frame(frame)
        except MalformedFrame:
            self._discard("malformed")
            return True
        self._sort(key, values)
        return not (isinstance(values, Rows) and values.continued)

    def _sort(self, key: Key, values: list[float] | Rows) -> None:
        run_tag, step, sender, round = key
        if run_tag != self._run_tag or (step, round) > self._moment:
            self._keep(key, values)
        elif (step, round) < self._moment:
            self._discard("late")
        elif isinstance(values, Rows):
            if reason := self.table.take(values):
                self._discard(reason)
        elif sender in self.heard:
            self._discard("repeated")
        elif sender not in self.unheard or len(values) != self._length:
            self._discard("malformed")
        else:
            self.unheard.remove(sender)
            self.heard[sender] = values

    def _keep(self, key: Key, values: list[float] | Rows) -> None:
        if key in self._early:
            self._discard("repeated")
            return
        self._early[key] = values
        self._early_numbers += len(values)
        while len(self._early) > limits.EARLY_MESSAGES or self._early_numbers > self._most_numbers:
            self._early_numbers -= len(self._early.popitem(last=False)[1])
            self._discard("overflow")
