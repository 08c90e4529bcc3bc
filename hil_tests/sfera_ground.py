"""A stand-in for another operator's SFERA ground, which serves a folder of profiles and events as
they are. It shares no code with our own ground side.

`python -m hil_tests.sfera_ground FOLDER...` drives each journey against it.
"""

import logging
import sys
import time
import uuid
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from lxml import etree

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.scenario import Scenario
from onboard.events import RadioMessage
from onboard.radio.sfera import SferaCab
from onboard.radio.sfera_start import JourneyFetcher
from onboard.settings import Setup, SferaCabSettings
from railcore import load_train
from railcore.formats.notes import collected
from railcore.wire import messages
from railcore.wire.frames import PERIOD_S
from wayside.traffic.service import Service

_ACKNOWLEDGEMENT = """<DAS_HandshakeAcknowledgement><DAS_OperatingModeSelected
DAS_architecture="BoardAdviceCalculation" DAS_connectivity="Connected"/>
</DAS_HandshakeAcknowledgement>"""
_EVENT_DELAY_S = 1.5


class StandInGround:
    def __init__(self, files):
        """`files` are the documents, by name."""
        roots = {name: etree.fromstring(data) for name, data in files.items()}
        self.journey = next(root for root in roots.values() if root.tag == "JourneyProfile")
        self.number = self.journey.findtext(".//teltsi_OperationalTrainNumber")
        self.segments = {root.get("SP_ID"): root for root in roots.values()}
        self.trains = {root.get("TC_ID"): root for root in roots.values()}
        names = (name for name, root in roots.items() if root.tag == "G2B_EventPayload")
        self.events = [
            roots[n] for n in sorted(names, key=lambda n: int(Path(n).stem.split("_")[-1]))
        ]
        self.requests = []

    def sealed(self, kind, body, utc_s):
        root = etree.Element(f"SFERA_G2B_{kind}Message")
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(utc_s))
        about = {"SFERA_version": "4.00", "message_ID": str(uuid.uuid4()), "timestamp": stamp}
        etree.SubElement(root, "MessageHeader", about)
        root.append(deepcopy(body))
        return etree.tostring(root)

    def answer(self, payload, utc_s):
        """All that a request asks for goes in one reply."""
        root, body = etree.fromstring(payload), etree.Element("G2B_ReplyPayload")
        if root.find("DAS_HandshakeRequest") is not None:
            return self.sealed("Reply", etree.fromstring(_ACKNOWLEDGEMENT), utc_s)
        for request in root.iterfind("B2G_Request/*"):
            self.requests.append(request.tag)
            if request.tag == "SP_Request":
                body.append(deepcopy(self.segments[request.get("SP_ID")]))
            elif request.tag == "TC_Request":
                body.append(deepcopy(self.trains[request.get("TC_ID")]))
            else:
                body.append(deepcopy(self.journey))
        return self.sealed("Reply", body, utc_s) if len(body) else None

    def talk(self, translator, said, utc_s):
        """Carry on until both fall silent. Returns what the translator hands to the unit."""
        inward = []
        for _, payload in said:
            if reply := self.answer(payload, utc_s):
                own, answers = translator.hear(("", reply), utc_s)
                inward += own + self.talk(translator, answers, utc_s)
        return inward

    def tell(self, translator, body, utc_s):
        if (journey := body.find("JourneyProfile")) is not None:
            self.journey = journey
        own, answers = translator.hear(("", self.sealed("Event", body, utc_s)), utc_s)
        return own + self.talk(translator, answers, utc_s)

    def where_m(self, event):
        """Where the event puts the train; 0 if it does not."""
        if (at := event.find(".//OwnTrain//PositionSpeed")) is None:
            return 0.0
        names = [
            reference.get("SP_ID") for reference in self.journey.iter("SegmentProfileReference")
        ]
        before = names[: names.index(at.get("SP_ID"))]
        return sum(float(self.segments[n].get("SP_Length")) for n in before) + float(
            at.get("location")
        )


class ServedLoop(DirectLoop):
    """The unit knows only its train. It has no balises, and hears nothing but the stand-in, which
    sends each event shortly after the train has truly passed the place that it names."""

    def __init__(self, ground, train, registered_s=1_747_465_000):
        self.ground, settings = ground, SferaCabSettings(company="1285", number=ground.number)
        fetcher = JourneyFetcher(settings, settings.key("", ground.number, None, 0), train)
        ground.talk(fetcher, fetcher.say([], registered_s), registered_s)
        track, journey = fetcher.found.get_nowait()
        service = Service(ground.number, train, journey)
        scenario = Scenario(track, service, truth=Truth(wheel_wear=0.02), aspects="optional")
        super().__init__(scenario, "ideal")
        self.epoch_s, self._due_s = journey.epoch_utc_s, None
        setup = Setup(train_id=ground.number, track=track, train=train, journey=journey)
        self.cab, self.heard = SferaCab(settings, setup, self.epoch_s), []

    def inputs(self, frames, now_s):
        ground, utc_s = self.ground, self.epoch_s + now_s
        heard = ground.talk(self.cab, self.cab.say([], utc_s), utc_s)
        if ground.events and self._due_s is None:
            if ground.where_m(ground.events[0]) < self.world.train.motion.position_m:
                self._due_s = now_s + _EVENT_DELAY_S
        elif ground.events and now_s >= self._due_s:
            heard, self._due_s = heard + ground.tell(self.cab, ground.events.pop(0), utc_s), None
        self.heard += heard
        wired = [
            each for each in super().inputs(frames, now_s) if not isinstance(each, RadioMessage)
        ]
        return wired + [RadioMessage(now_s, *message) for message in heard]


def drive(folder):
    ground = StandInGround({file.name: file.read_bytes() for file in folder.glob("*.xml")})
    with collected():
        loop, advised, outside, steps = ServedLoop(ground, load_train("emu")), 0, 0, 0
        while not loop.world.over:
            true_m, screen = loop.world.train.motion.position_m, loop.step()
            steps, advised = steps + 1, advised + (screen.advice.action is not None)
            if screen.position_m is not None:
                outside += abs(screen.position_m - true_m) > screen.position_error_m
    orders = [messages.parse(p, messages.Orders) for t, p in loop.heard if t.endswith("/orders")]
    return replace(loop.world.outcome([]), rows=[]).figures() | {
        "advised_percent": round(100 * advised / steps, 1),
        "outside_interval_s": round(outside * PERIOD_S, 1),
        "journey_requests": ground.requests.count("JP_Request"),
        "limits_kmh": sorted({round(t.speed_mps * 3.6) for each in orders for t in each.limits}),
    }


if __name__ == "__main__":
    logging.basicConfig()
    for name in sys.argv[1:]:
        print(name, drive(Path(name)), flush=True)
