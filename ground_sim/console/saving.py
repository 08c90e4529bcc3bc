"""Write what was done at the console as a scenario, so that it can be run again."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import Fault
from railcore.formats.settings import SETTINGS_VERSION, read_toml
from railcore.formats.text import write_folder
from railcore.formats.ttobench.documents import journey_document, track_document, train_document
from railcore.units import KMH
from wayside.traffic.service import Service

_HEADING = (
    b"# Saved from the console. Add `expect` to say what the unit must do about each fault.\n"
)


def save_scenario(scenario: Scenario, source: Path | None, faults: Sequence[Fault]) -> Path:
    """Into a new folder in the working directory. `source` is the scenario's own file, whose other
    settings are kept. A single line gets copies of its track, trains and journeys, because flags
    may have changed them. Any other file is named by its full path."""
    settings = _anchored(read_toml(source), source.parent) if source else {}
    settings["version"], files = SETTINGS_VERSION, dict[str, bytes]()

    def stored(name: str, document: dict[str, Any]) -> str:
        files[name] = json.dumps(document, indent=1).encode()
        return name

    def entry(service: Service, prefix: str) -> dict[str, str]:
        return {
            "train_id": service.train_id,
            "train": stored(f"{prefix}train.json", train_document(service.train)),
            "journey": stored(f"{prefix}journey.json", journey_document(service.journey)),
        }

    if scenario.network:
        settings.setdefault("simulation", {})["faults"] = faults
    else:
        settings |= {"faults": faults, "holds": scenario.holds}
    if not (scenario.network or scenario.duty):
        settings |= entry(scenario.advised, "")
        settings["track"] = stored("track.json", track_document(scenario.track))
        settings["traffic"] = [entry(s, f"traffic-{k}-") for k, s in enumerate(scenario.traffic)]
        if curve := scenario.brake_curve:
            points = zip(curve.speeds_mps, curve.distances_m, strict=True)
            settings["brake_curve"] = [(speed / KMH, metres) for speed, metres in points]
    files["scenario.toml"] = _HEADING + msgspec.toml.encode(settings)
    folder = next(p for k in itertools.count(1) if not (p := Path(f"saved-{k}")).exists())
    write_folder(folder, files)
    return folder / "scenario.toml"


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _anchored(each, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [_anchored(each, folder) for each in value]
    is_file = isinstance(value, str) and {".", "/"} & set(value) and (folder / value).exists()
    return str((folder / value).resolve()) if is_file else value
