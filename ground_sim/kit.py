"""The files that come with the package but are not Python for this machine.

In a clone they lie where the docs name them. `hatch_build.py` copies them into the wheel.
"""

import re
from pathlib import Path

_PACKAGE = Path(__file__).parent
IN_A_CLONE = {
    "firmware": "firmware",
    "deploy": "deploy",
    "examples": "examples",
    "faults": "hil_tests/bench/scenarios",
}
IN_THE_WHEEL = "ground_sim/shipped"
_DATA_FILE = re.compile(r"(?:\.\./)+ground_sim/([\w/]+)/")


def shipped(name: str) -> Path:
    installed = _PACKAGE.parent / IN_THE_WHEEL / name
    return installed if installed.is_dir() else _PACKAGE.parent / IN_A_CLONE[name]


def files_in(folder: Path) -> list[Path]:
    """Without what Python and mypy leave there."""
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in found if path.suffix not in (".pyc", ".ini")]


def kit_files() -> dict[str, bytes]:
    """All that is shipped, by its path in a new folder. The lines and trains that the examples name
    come along, so the folder needs nothing outside itself."""
    files, data_folders = {}, set()
    for name in IN_A_CLONE:
        for path in files_in(shipped(name)):
            place, text = name / path.relative_to(shipped(name)), path.read_text("utf-8")
            data_folders |= set(_DATA_FILE.findall(text))
            upwards = "../" * (len(place.parts) - 1)
            files[place.as_posix()] = _DATA_FILE.sub(rf"{upwards}\1/", text).encode()
    for path in (path for name in sorted(data_folders) for path in files_in(_PACKAGE / name)):
        files[path.relative_to(_PACKAGE).as_posix()] = path.read_bytes()
    return files
