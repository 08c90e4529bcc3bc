"""Send a trip's inputs out again, to drive a unit on a bench."""

import time
from contextlib import ExitStack, closing

from coastwise.analysis.replay.clock import TripClock
from onboard.events import RadioMessage
from onboard.recording.reader import Trip
from railcore.errors import InputError
from railcore.wire.frames import DATA_BYTES, ERROR, REMOTE
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.mqtt import Mqtt

_CONNECT_WITHIN_S = 10.0


def resend(trip: Trip, wire: LinkSettings, broker: str | None, speed: float) -> None:
    """Either kind of link can carry a trip that was recorded on the other."""
    try:
        with ExitStack() as stack:
            link = stack.enter_context(closing(open_link(wire)))
            radio = (
                stack.enter_context(closing(Mqtt(broker, [], lambda _: None))) if broker else None
            )
            if radio and not radio.subscribed.wait(_CONNECT_WITHIN_S):
                raise InputError(f"no answer from the broker at {broker}")
            clock, began_s = TripClock(), time.monotonic()
            for event in trip.events():
                frames = clock.advance(event)
                time.sleep(max(began_s + clock.elapsed_s / speed - time.monotonic(), 0))
                for frame in frames:
                    plain = frame.identifier < 2**11 and len(frame.data) == DATA_BYTES
                    fits = not frame.identifier & (ERROR | REMOTE) and len(frame.data) <= DATA_BYTES
                    if plain or (fits and wire.kind == "can"):
                        link.send(frame)
                if radio and isinstance(event, RadioMessage):
                    radio.publish([(event.topic, event.payload)])
    except LinkError as error:
        raise InputError(f"sensor link: {error}") from None
