import random
from dataclasses import replace

import can
import cantools.database
import pytest

from ground_sim.direct import DirectLoop, unit_setup
from hil_tests.scenes import assert_safe, save_scenario, short_trip
from onboard.events import CanFrame
from onboard.recording import layout
from onboard.runner import UnitRunner
from onboard.sensing.vehicle_bus import BusSettings, VehicleBus, load_bus_map
from railcore import InputError
from railcore.wire import frames
from railcore.wire.frames import EXTENDED, Frame
from railcore.wire.links import to_can

DBC = """VERSION ""
BU_: TCU
BO_ 2566844672 Drive: 8 TCU
 SG_ Speed : 7|16@0+ (0.00390625,0) [0|250] "km/h" TCU
 SG_ Way : 23|16@0+ (0.01,0) [0|655.35] "m" TCU
 SG_ Force : 39|16@0- (0.1,0) [-3000|3000] "kN" TCU
 SG_ Air : 48|1@1+ (1,0) [0|1] "" TCU
BO_ 800 Beacon: 4 TCU
 SG_ Last : 0|16@1+ (1,0) [0|65535] "" TCU
CM_ BO_ 800 "Zuletzt überfahren";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_ "GenMsgCycleTime" BO_ 2566844672 100;
"""
DRIVE, BEACON = cantools.database.load_string(DBC).messages


def bus_map(folder, encoding="utf-8", **inputs):
    (folder / "vehicle.dbc").write_text(DBC, encoding=encoding, newline="\r\n")
    return load_bus_map(BusSettings(dbc=folder / "vehicle.dbc", **inputs), folder / "unit.toml")


class OwnBus(DirectLoop):
    """The vehicle's frames alone, each up to 10 ms late; the clock comes from the radio."""

    jitter, balise = random.Random(1), 0

    def inputs(self, sent, now_s):
        motion = self.world.train.motion
        values = {"Speed": 3.6 * motion.speed_mps, "Way": round(motion.position_m, 2) % 655.36}
        values |= {"Force": motion.electric_n / 1e3, "Air": int(motion.friction_n > 1)}
        for reading in map(frames.decode, sent):
            self.balise = getattr(reading, "number", self.balise)
        host_s = now_s - self.jitter.uniform(0, 0.01)
        return [
            CanFrame(host_s, DRIVE.frame_id | EXTENDED, DRIVE.encode(values, strict=False)),
            CanFrame(host_s, BEACON.frame_id, BEACON.encode({"Last": self.balise})),
            *super().inputs([], now_s),
        ]


@pytest.mark.parametrize("motion", [{"speed": "Drive.Speed"}, {"distance": "Drive.Way"}])
def test_a_vehicle_s_own_bus_feeds_the_unit(tmp_path, motion):
    others = {"balise": "Beacon.Last", "effort": "Drive.Force", "friction_brake": "Drive.Air"}
    scenario = short_trip(red_until_s=170)
    setup = replace(unit_setup(scenario, "ideal"), bus=bus_map(tmp_path, **motion, **others))
    loop, off_m = OwnBus(scenario, "ideal"), []
    loop.runner = UnitRunner(layout.decode_setup(layout.encode_setup(setup), "trip"))
    while not loop.world.over:
        true_m, screen = loop.world.train.motion.position_m, loop.step()
        off_m += [abs(screen.position_m - true_m)] if screen.position_m else []
    assert_safe(outcome := loop.world.outcome([]))
    assert len(off_m) > 3000 and max(off_m) < 8
    assert outcome.red_signal_stops == 0 and abs(outcome.arrival_error_s) <= 5
    assert screen.energy_measured and screen.net_kwh == pytest.approx(outcome.net_kwh, rel=0.03)


def test_a_log_of_such_a_bus_replays_with_the_unit_s_settings(tmp_path, result_of):
    scenario = short_trip()
    save_scenario(scenario, tmp_path)
    (tmp_path / "vehicle.dbc").write_text(DBC)
    (tmp_path / "unit.toml").write_text(
        "version = 1\ntrain_id = '1'\ntrack = 'track.json'\ntrain = 'train.json'\n"
        "journey = 'journey.json'\nlink = {kind = 'can', port = 'can0'}\n"
        "bus = {dbc = 'vehicle.dbc', speed = 'Drive.Speed', balise = 'Beacon.Last'}"
    )
    with can.Logger(tmp_path / "bus.asc") as logger:

        def log(event):
            if isinstance(event, CanFrame):
                logger(to_can(Frame(event.identifier, event.data), 1e9 + event.host_s))

        OwnBus(scenario, "unadvised", record=log).run()
    result = result_of("replay", tmp_path / "bus.asc", "--config", tmp_path / "unit.toml")
    assert result["distance_m"] == pytest.approx(6000, abs=10) and result["advice_count"] > 3


def test_a_value_outside_the_dbc_s_range_or_a_short_frame_is_no_reading(tmp_path):
    bus = VehicleBus(bus_map(tmp_path, speed="Drive.Speed"), 0.01)
    for data, count in ((b"\xff" * 8, 0), (b"\x01", 0), (bytes(8), 1)):
        assert len(list(bus.read(Frame(DRIVE.frame_id | EXTENDED, data), 0.0))) == count


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_dbc_reads_the_same_in_any_encoding(tmp_path, encoding):
    assert bus_map(tmp_path, encoding, speed="Drive.Speed").dbc == DBC


def test_an_empty_dbc_is_named(tmp_path):
    (tmp_path / "vehicle.dbc").write_text("\n")
    with pytest.raises(InputError, match=r"vehicle\.dbc: the file is empty"):
        load_bus_map(BusSettings(dbc=tmp_path / "vehicle.dbc"), tmp_path / "unit.toml")


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "bus.speed: give either"),
        ({"speed": "Drive.Sped"}, "bus.speed: .*did you mean 'Drive.Speed'"),
        ({"speed": "Drive.Way"}, "bus.speed: unit 'm' is not known"),
        ({"distance": "Beacon.Last pulses"}, "bus.period_s: needed"),
    ],
)
def test_mistakes_are_named(tmp_path, inputs, message):
    with pytest.raises(InputError, match=f"unit.toml: {message}"):
        bus_map(tmp_path, **inputs)
