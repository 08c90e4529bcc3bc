"""XML as plain data: no document type, no entities, no network and no namespaces."""

import math
import re
from contextlib import suppress

from lxml import etree

from railcore.errors import InputError
from railcore.formats.dates import utc_seconds
from railcore.formats.quantities import Field, label
from railcore.formats.text import decoded, encoding_of

Element = etree._Element
MAX_DEPTH = 64
_STATED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([-\w]+)""")
_TOO_DEEP = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")


class _File(etree.XMLParser):
    """Each file has a parser of its own, by which its elements find its name."""

    source = ""


def parse_xml(data: bytes, source: str) -> Element:
    """A byte-order mark, and then valid UTF-8, count for more than the declared encoding, which
    editors leave as it was."""
    if encoding_of(data) == "utf-8" and (declared := _STATED_ENCODING.match(data)):
        with suppress(LookupError, ValueError):
            if "\ufffd" in data.decode(errors="replace"):
                data = data.decode(declared[1].decode()).encode()
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", decoded(data, source, code_pages=True))
    if (at := text.find("<!DOCTYPE")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(f"{source}: line {line}: document types and entities are not allowed")
    parser = _File(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    parser.source = source
    try:
        root = etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as error:
        cause = label(re.sub(r", line \d+, column \d+$", "", error.msg or ""))
        cause = f"nested deeper than {MAX_DEPTH} levels" if "depth" in cause else cause
        raise InputError(f"{source}: line {error.lineno}: not valid XML: {cause}") from None
    if _TOO_DEEP(root):
        raise InputError(f"{source}: nested deeper than {MAX_DEPTH} levels")
    if re.search(r"""xmlns(?!:xsi)""", text):
        for element in root.iter("*"):
            element.tag = str(element.tag).rpartition("}")[2]
    return root


def source_of(element: Element) -> str:
    return getattr(element.getroottree().parser, "source", "")


def fault(element: Element, attribute: str, cause: str) -> InputError:
    place = f"{element.tag!s}@{attribute}" if attribute else str(element.tag)
    return InputError(f"{source_of(element)}: line {element.sourceline}, {place}: {cause}")


def attribute(element: Element | None, name: str) -> str:
    return "" if element is None else label(element.get(name, ""))


def flag(text: str | None) -> bool:
    return (text or "").strip().lower() in ("true", "1")


def choice(element: Element, name: str, options: tuple[str, ...]) -> str:
    """One of the options, in any letter case; the first if the attribute is absent."""
    given = attribute(element, name) or options[0]
    for option in (option for option in options if option.lower() == given.lower()):
        return option
    raise fault(element, name, f"'{given[:40]}' is not one of {', '.join(options)}")


def optional(element: Element | None, name: str, field: Field, scale: float = 1.0) -> float | None:
    absent = element is None or name not in element.attrib
    return None if element is None or absent else number(element, name, field, scale)


def number(element: Element, name: str, field: Field, scale: float = 1.0) -> float:
    """An attribute, or without a name the text, in SI."""
    text = element.get(name) if name else element.text
    if text is None:
        raise fault(element, name, "missing")
    try:
        value = float(text) * scale
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise fault(element, name, f"'{label(text)[:40]}' is not a number")
    if cause := field.fault(value, scale):
        raise fault(element, name, cause)
    return value


def moment(element: Element | None, name: str) -> float | None:
    """Seconds since 1970, from an attribute or without a name from the text."""
    if element is None or not (text := label((element.get(name) if name else element.text) or "")):
        return None
    try:
        if ":" in text:
            return utc_seconds(text)
    except (ValueError, OverflowError):
        pass
    raise fault(element, name, f"'{text[:40]}' is not a time such as 2025-01-31T08:15:30Z")
