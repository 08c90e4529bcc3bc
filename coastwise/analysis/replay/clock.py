"""The pace of a trip. On an accelerated bench the host's clock does not show it."""

from onboard.events import CanFrame, Event, SerialBytes
from onboard.sensing.locator import SILENCE_S
from railcore.wire import frames
from railcore.wire.frames import Frame, Odometry, counted
from railcore.wire.serial_framing import Unpacker

_LONGEST_STEP_S = 2.0


class TripClock:
    """Counts by the sensor's ticks while they come, and by the host's clock across silences."""

    def __init__(self) -> None:
        self.elapsed_s = 0.0
        self._unpacker = Unpacker()
        self._last: Odometry | None = None
        self._mark: tuple[float, float] | None = None  # host and trip time of `_last`

    def advance(self, event: Event) -> list[Frame]:
        """Move `elapsed_s` on to this event, and return the frames that it holds."""
        mark_host_s, mark_s = self._mark = self._mark or (event.host_s, 0.0)
        silent_s = event.host_s - mark_host_s
        if silent_s > SILENCE_S:
            self.elapsed_s = max(self.elapsed_s, mark_s + silent_s)
        found = []
        if isinstance(event, CanFrame):
            found = [Frame(event.identifier, event.data)]
        elif isinstance(event, SerialBytes):
            found = self._unpacker.feed(event.data)
        for frame in found:
            if isinstance(reading := frames.decode(frame), Odometry):
                step_s = counted(reading.ticks_ms, (self._last or reading).ticks_ms) / 1e3
                if abs(step_s) <= _LONGEST_STEP_S and silent_s <= SILENCE_S:
                    mark_s += step_s
                else:
                    mark_s = self.elapsed_s
                self.elapsed_s = max(self.elapsed_s, mark_s)
                self._last, self._mark = reading, (event.host_s, mark_s)
        return found
