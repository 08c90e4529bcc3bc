"""A scenario from its file, from separate files, or from both."""

from dataclasses import replace
from pathlib import Path

from coastwise.analysis.inputs import read_journey, read_track_and_train
from ground_sim.scenario.scenario import Scenario, load_scenario, with_balises
from railcore import InputError, load_train
from railcore.fitting import fitted
from railcore.formats.notes import some
from wayside.traffic.service import Service


def read_scenario(
    scenario_file: Path | None,
    track: Path | None,
    train: Path | None,
    journey: Path | None,
    time_s: float | None,
    dwell_s: float | None,
) -> Scenario:
    if scenario_file and track is None:
        scenario = load_scenario(scenario_file)
        if scenario.duty and (train or (journey, time_s, dwell_s) != (None, None, None)):
            raise InputError(f"{scenario_file}: has a duty, which gives its own trains and times")
        advised = scenario.advised._replace(train=load_train(train)) if train else scenario.advised
        if (journey, time_s, dwell_s) != (None, None, None):
            timetable = read_journey(scenario.track, journey, time_s, dwell_s)
            advised = advised._replace(journey=fitted(timetable, scenario.track, advised.train))
        scenario = replace(scenario, advised=advised)
    elif scenario_file is None and (track or journey):
        line, vehicle = read_track_and_train(track, train, journey)
        timetable = read_journey(line, journey, time_s, dwell_s)
        scenario = Scenario(
            with_balises(line), Service("1", vehicle, fitted(timetable, line, vehicle))
        )
    else:
        raise InputError("give either a scenario file, or --track and --train")
    return scenario


def chosen_services(scenario: Scenario, number: str | None, path: Path) -> list[Scenario]:
    """Each of its services, or the one with this train number."""
    each = {one.advised.train_id: one for one in scenario.by_service}
    if number is not None and number not in each:
        raise InputError(f"{path}: has no service '{number}', only {some(list(each), 10)}")
    return list(each.values()) if number is None else [each[number]]
