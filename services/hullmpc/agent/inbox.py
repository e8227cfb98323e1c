"""What an agent has heard. No sockets and no clock."""

from collections import OrderedDict
from collections.abc import Callable, Iterable

from hullmpc.wire import limits
from hullmpc.wire.frames import Key, MalformedFrame, decode_frame


class Inbox:
    """Sorts frames by run, step, round and sender, so that their order and number do not matter.

    A neighbor can be ahead: its output may come before this agent has its order for that
    step, or even for that run. Such frames are kept, up to a limit, until the next ``open``
    shows what they are. ``discard`` is told the reason for each frame that is thrown away.
    """

    def __init__(self, discard: Callable[[str], None]) -> None:
        self._discard = discard
        self._early: OrderedDict[Key, list[float]] = OrderedDict()
        self._early_numbers = 0
        self._run_tag, self._moment, self._length = -1, (-1, 0), 0
        #: The outputs of the open step, or the paths of the open round, by sender.
        self.heard: dict[int, list[float]] = {}
        #: The neighbors that are still to be heard in it.
        self.unheard: set[int] = set()

    def open(
        self, run_tag: int, step: int, senders: Iterable[int], length: int, round: int = 0
    ) -> None:
        """Begin to gather frames of ``length`` numbers. Opening the same again keeps them."""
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

    def put(self, frame: bytes) -> None:
        """Take any frame."""
        try:
            self._sort(*decode_frame(frame))
        except MalformedFrame:
            self._discard("malformed")

    def _sort(self, key: Key, values: list[float]) -> None:
        run_tag, step, sender, round = key
        if run_tag != self._run_tag or (step, round) > self._moment:
            self._keep(key, values)
        elif (step, round) < self._moment:
            self._discard("late")
        elif sender in self.heard:
            self._discard("repeated")
        elif sender not in self.unheard or len(values) != self._length:
            self._discard("malformed")
        else:
            self.unheard.remove(sender)
            self.heard[sender] = values

    def _keep(self, key: Key, values: list[float]) -> None:
        if key in self._early:
            self._discard("repeated")
            return
        self._early[key] = values
        self._early_numbers += len(values)
        while (
            len(self._early) > limits.EARLY_MESSAGES or self._early_numbers > limits.EARLY_NUMBERS
        ):
            self._early_numbers -= len(self._early.popitem(last=False)[1])
            self._discard("overflow")
