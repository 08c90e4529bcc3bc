"""What a workbook's number format adds to a number: a unit, a scale, or marks among its digits."""

import re
from functools import lru_cache
from typing import NamedTuple

from railcore.formats.quantities import is_unit

_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(General|[0#?.,%])|(.)', re.IGNORECASE)
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*')
_RATIO = re.compile(r"[-+]?1 ?(:|in|/)")
_DIRECTIONS = ("R", "F", "↑", "↓")


class _Layout(NamedTuple):
    before: str
    after: str
    marks: tuple[tuple[int, str], ...]
    """Each text among the digits, with the number of whole digits to its right."""
    scale: float
    percent: bool


@lru_cache(256)
def _layout(section: str) -> _Layout:
    pattern, texts = "", dict[int, str]()
    for token in _TOKEN.finditer(section):
        if token[3]:
            pattern += "0" if token[3].lower() == "general" else token[3]
        else:
            texts[len(pattern)] = texts.get(len(pattern), "") + "".join(token.groups(""))
    before, after = texts.pop(0, ""), texts.pop(len(pattern), "")
    digits = pattern.rstrip("%")
    whole = digits.partition(".")[0]
    marks = tuple(
        (len(whole[at:].replace(",", "")), text.strip())
        for at, text in texts.items()
        if at < len(whole) and text.strip() in ("+", ":", ".", ",")
    )
    thousands = len(digits) - len(digits.rstrip(","))
    return _Layout(before.strip(), after.strip(), marks, 1e-3**thousands, "%" in pattern)


def as_shown(value: float, number_format: str) -> str:
    """The number with all its digits, and with what its format shows that changes its meaning:
    8400 under `0"+"000` is 8+400. Rounding, currencies and other ornament are left out."""
    if number_format == "General":
        return f"{value:.15g}"
    sections = [found[0] for found in _SECTION.finditer(number_format) if found[0]] or [""]
    layout = _layout(sections[1 if value < 0 and len(sections) > 1 else 0])
    value *= layout.scale
    if layout.percent:
        return f"{value * 100:.15g}%"
    text = f"{value:.15g}"
    if number_format in ("0.00", "00.00") and re.fullmatch(r"\d\d?\.\d", text):
        return f"{text}0"  # as a time of day, 8.10 is not 8.1
    if layout.marks:
        whole, _, decimals = f"{abs(value):.6f}".rstrip("0").partition(".")
        whole = whole.zfill(layout.marks[0][0] + 1)
        for right, mark in layout.marks:
            whole = whole[: len(whole) - right] + mark.replace(",", ".") + whole[-right:]
        text = "-" * (value < 0) + whole + ("." * ("." not in whole) + decimals if decimals else "")
    if _RATIO.fullmatch(layout.before):
        text = f"{'-' * (value < 0)}1:{abs(value):.15g}"
    if layout.after in _DIRECTIONS:
        return f"{text.lstrip('-')} {layout.after}"
    for unit in (layout.after, layout.before) if not layout.marks else ():
        if any(is_unit(dimension, unit) for dimension in ("length", "speed", "slope")):
            return f"{text} {unit}"
    return text
