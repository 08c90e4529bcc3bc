"""Files that are too large, too deep, or that try to make the reader do something."""

import zipfile

import pytest

from benchmarks.formats import load_and_plan, peak_bytes, save_line
from railcore import InputError, load_track
from railcore.formats.text import MAX_BYTES

LAUGHS = "".join(f"l{k + 1}: &l{k + 1} [{', '.join([f'*l{k}'] * 9)}]\n" for k in range(30))
ENTITY = '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><JourneyProfile>&e;</JourneyProfile>'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xml", ENTITY, "entities are not allowed"),
        ("a.xml", ENTITY.encode("utf-16"), "entities are not allowed"),
        ("a.xml", "<a>" * 65 + "</a>" * 65, "nested deeper than 64"),
        ("a.xml", "<a>" * 100_000, "nested deeper than 64"),
        ("a.yaml", "paths: !!python/name:math.pi ''", "tags are not allowed"),
        ("a.yaml", "paths: " + "[" * 33 + "]" * 33, "limits of 32 levels"),
        ("a.yaml", "paths: " + "[" * 100_000, "32 levels|nesting depth"),
        ("a.yaml", f"l0: &l0 x\n{LAUGHS}paths: []\nschema_version: *l30", "expected one value"),
        ("a.yaml", "paths: &self [*self]", "alias 'self' is not defined above"),
        ("a.json", '{"stops":' + "[" * 100_000, "nested too deeply"),
        ("a.csv", "km," * 2000 + "x", "1,000 columns"),
        ("a.csv", "1\n" * 1_000_001, "limit of 1,000,000 rows"),
        ("a.xlsx", b"PK\x03\x04 cut short", "not a readable .xlsx"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        load_track(tmp_path / name)


@pytest.mark.parametrize("name", ["a.json", "a.xml", "a.yaml", "a.csv"])
def test_too_large(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        load_track(tmp_path / name)


@pytest.mark.parametrize(
    ("piece", "times", "message"),
    [(b" " * 2**20, 129, "unpacks to more than 128 MiB"), (ENTITY.encode(), 1, "entities")],
    ids=["bomb", "entity"],
)
def test_workbooks_are_checked_before_they_are_opened(tmp_path, piece, times, message):
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(times):
            part.write(piece)
    with pytest.raises(InputError, match=message):
        load_track(tmp_path / "a.xlsx")


def test_memory_grows_in_proportion_to_the_line(tmp_path):
    short, long = save_line(100, tmp_path), save_line(1000, tmp_path)
    for kind in ("csv", "sfera"):
        assert load_and_plan(short[kind]).keeps_timetable
        assert peak_bytes(long[kind]) < 12 * peak_bytes(short[kind])
    assert load_and_plan(long["yaml"]).position_m[-1] == 1e6
