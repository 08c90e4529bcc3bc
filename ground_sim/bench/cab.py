"""What goes to the unit besides the sensor link: the receiver's line, and the driver's choices."""

import http.client
from contextlib import closing
from urllib.parse import urlsplit

import msgspec

from ground_sim.world.day import DayWorld
from onboard.events import Choice
from railcore.errors import InputError
from railcore.wire.links import LinkSettings, open_link

_PAGE_TIMEOUT_S = 30.0


class CabWires:
    """Without the page's token the simulated driver makes no choices, and leaves them to whoever
    is at the tablet."""

    def __init__(self, world: DayWorld, port: str | None, page: str, token: str | None) -> None:
        if world.scenario.gnss and not port:
            raise InputError("the scenario has [gnss], so `gnss_port` must name the receiver's end")
        self._world, self._page, self._token = world, urlsplit(page), token
        self._line = open_link(LinkSettings("serial", port, baudrate=9600)) if port else None

    def send(self) -> None:
        if self._line and (sentences := self._world.sentences()):
            self._line.send_noise(sentences)
        for choice in self._world.choices() if self._token else ():
            self._post(choice)

    def close(self) -> None:
        if self._line:
            self._line.close()

    def _post(self, choice: Choice) -> None:
        page, headers = self._page, {"Authorization": f"Bearer {self._token}"}
        try:
            with closing(http.client.HTTPConnection(page.netloc, timeout=_PAGE_TIMEOUT_S)) as unit:
                unit.request("POST", "/driver", msgspec.json.encode(choice), headers)
                status = unit.getresponse().status
        except (OSError, http.client.HTTPException):
            return  # the unit is down, and the tap is lost as a real driver's would be
        if status == http.client.UNAUTHORIZED:
            raise InputError("page_token: the unit refuses it")
