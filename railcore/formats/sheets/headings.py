"""What a column's heading says: its name, its unit and what it means."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.quantities import SPELLINGS, UNITS, is_unit
from railcore.formats.settings import Name, SettingsTable, load_settings
from railcore.formats.sheets import vocabulary

HEADINGS_FILE = "headings.toml"
UNUSED = "unused"
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
BARE_UNITS = {*SPELLINGS, *(u.lower() for units in UNITS.values() for u in units), "hh:mm"}
ONE_IN_UNIT = re.compile(r"\b1 ?(?:in|:|/|zu|op|su|sur|en)(?: ?(?:[nx]|\.\.\.|…))?$", re.I)
CHAINS_UNIT = re.compile(r"\b(?:m|mi|mls|miles?)(?: ?[-.:/&+,] ?| | and )(?:c|chs?|chains)$", re.I)
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "'": "", "\u2019": "", "\u02bc": ""})


class HeadingsFile(SettingsTable, frozen=True, kw_only=True):
    """`headings.toml`, which holds for every table in its folder."""

    headings: dict[Name, Name]
    """For a heading or a sheet's name, the one of ours that it stands for, or "unused"."""


class Heading(NamedTuple):
    key: str
    """In lower case, with single spaces for underscores, and without the unit."""
    unit: str | None
    meaning: str | None
    """A key of `vocabulary.MEANINGS`, or "from station", "to station" or `UNUSED`."""
    rank: int = 0
    """Of two columns with one meaning, the lower is the better."""


def folded(text: str) -> str:
    """Without case, accents and punctuation. "Gefälle" and "GEFAELLE" come out the same."""
    text = re.sub(r"\b([dl])['\u2019]", r"\1 ", text.casefold()).translate(_LETTERS)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[aou])e(?=\w)", "", text)))


@cache
def words(listed: str) -> tuple[str, ...]:
    """An entry of `vocabulary`, folded."""
    return tuple(folded(word) for word in re.split(r"[,\n]", listed) if word.strip())


@cache
def _known() -> dict[str, tuple[str, int]]:
    known: dict[str, tuple[str, int]] = {}
    for meaning, listed in vocabulary.MEANINGS.items():
        for rank, word in enumerate(words(listed)):
            known.setdefault(word, (meaning, rank))
    return known | {"ab km": ("from", 0), "km ab": ("from", 0), "p k": known["pk"]}


def _split(text: str) -> tuple[str, str | None]:
    """Name and unit of "Speed (km/h)", "speed [km/h]", "speed in km/h" or "speed_kmh"."""
    text = text.replace("\uff08", "(").replace("\uff09", ")")
    inside = [found.strip().removeprefix("in ") for found in BRACKETS.findall(text)]
    unit = next((u for u in inside if u.lower() in BARE_UNITS), inside[0] if inside else None)
    text = BRACKETS.sub(" ", text).replace("_", " ").strip()
    if unit is None and (special := ONE_IN_UNIT.search(text) or CHAINS_UNIT.search(text)):
        text, unit = text[: special.start()] or text, special[0]
    parts = re.sub(r"(?<=\w)([‰%])$", r" \1", text).replace(",", " ").split()
    has_unit = unit is None and len(parts) > 1 and parts[-1].lower() in BARE_UNITS
    if has_unit and folded(text) != "ab km":
        unit = parts.pop()
        parts = parts[:-1] if len(parts) > 1 and parts[-1].lower() in ("in", "en", "/") else parts
    return " ".join(parts).casefold().strip(" .:*"), unit


def _looked_up(tokens: list[str]) -> tuple[str, int] | None:
    phrase = " ".join(tokens)
    singular = phrase.removesuffix("s") if len(phrase) > 3 else phrase
    return _known().get(phrase) or _known().get(singular)


def _meaning(key: str) -> tuple[str | None, int]:
    tokens = folded(key).split()
    if found := _looked_up(tokens):
        return found
    for word, rest in ((tokens[0], tokens[1:]), (tokens[-1], tokens[:-1])) if tokens else ():
        way, what = _looked_up([word]), _looked_up(rest)
        if way and what and way[0] in ("from", "to") and what[0] in ("position", "station"):
            return way if what[0] == "position" else (f"{way[0]} station", 0)
        if way and what and {way[0], what[0]} in ({"rise", "fall"}, {"rise", "gradient or fall"}):
            return "gradient", 0
    spare = words(vocabulary.FILLERS) + words(vocabulary.PLANNED)
    if found := _looked_up(tokens := [token for token in tokens if token not in spare]):
        return found[0], found[1] + 100
    for qualifier, meanings in vocabulary.QUALIFIERS.items():
        added = words(vocabulary.MEANINGS.get(qualifier, vocabulary.NUMBER))
        if (found := _looked_up([t for t in tokens if t not in added])) and found[0] in meanings:
            return found[0], found[1] + 100
    return None, 0


@lru_cache(4096)
def _heading(text: str) -> Heading:
    key, unit = _split(text[:200])
    if key == UNUSED:
        return Heading(key, unit, UNUSED)
    meaning, rank = _meaning(key)
    if key in ("station", "sta") and is_unit("length", unit):  # as American surveyors say
        return Heading(key, unit, "position", rank)
    if key in ("i", "s") and unit and is_unit("slope", unit):  # the symbols of the formulas
        return Heading(key, unit, "gradient")
    if meaning is None and (alone := key or unit):  # a unit with no name, such as "km/h"
        if is_unit("speed", alone):
            return Heading(key, alone, "limit")
        if alone != "%" and (is_unit("slope", alone) or ONE_IN_UNIT.fullmatch(alone)):
            return Heading(key, alone, "gradient")
        if not key and is_unit("length", alone):
            return Heading(key, alone, "position")
    return Heading(key, unit, meaning, rank)


def heading(text: str, renamed: Mapping[str, str] | None = None) -> Heading:
    """`renamed` is from `renamings`. A new name without a unit keeps the column's own."""
    own = _heading(text)
    name = renamed and (renamed.get(folded(text)) or renamed.get(folded(own.key)))
    if not name:
        return own
    new = _heading(name)
    return new._replace(unit=new.unit or own.unit, rank=-1)


def renamings(table_file: Path) -> dict[str, str]:
    """What the `headings.toml` beside a table says, by folded heading."""
    if not (path := table_file.parent / HEADINGS_FILE).is_file():
        return {}
    given = load_settings(path, HeadingsFile).headings
    for theirs, ours in given.items():
        if _heading(ours).meaning is None and (close := resembled(ours, vocabulary.MEANINGS)):
            cause = f"'{ours}' is not a heading of ours; did you mean '{close}'?"
            raise InputError(f"{path}: headings.{theirs}: {cause}")
    return {folded(theirs): ours for theirs, ours in given.items()}


def resembled(key: str, meanings: Collection[str]) -> str | None:
    """The word for one of these meanings that a heading seems to misspell."""
    spelt = {
        folded(word): word.strip()
        for meaning in meanings
        for word in re.split(r"[,\n]", vocabulary.MEANINGS[meaning])
        if len(word.strip()) > 4
    }
    close = difflib.get_close_matches(folded(key), spelt, n=1, cutoff=0.85)
    return spelt[close[0]] if close else None


def mentions(key: str, meaning: str) -> bool:
    """Whether one of a heading's words has this meaning, as in "speed, freight"."""
    return any((found := _looked_up([t])) and found[0] == meaning for t in folded(key).split())


def way_out(text: str, ours: str) -> str:
    """The end of a refusal, which says how to settle it."""
    return (
        f"rename it, or say in a file {HEADINGS_FILE} beside this one what it is: under "
        f'[headings], "{text}" = "{ours}" or "{text}" = "{UNUSED}"'
    )
