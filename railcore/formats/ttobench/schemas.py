"""JSON Schemas. They hold the shape and the units; the readers also check ranges and order."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from railcore.formats import settings
from railcore.formats.quantities import UNITS, Field
from railcore.formats.ttobench import documents as ttobench

Schema = dict[str, Any]
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_NEEDED = (
    *("stops", "speed limits", "timing points", "mass", "max speed"),
    *(f"rolling resistance r{k}" for k in range(3)),
)


def _object(properties: Schema, required: Sequence[str]) -> Schema:
    return {"type": "object", "properties": properties, "required": list(required)}


def _unit(field: Field) -> Schema:
    return (
        {"enum": list(UNITS[field.dimension])} if field.dimension in UNITS else {"type": "string"}
    )


def _value(field: Field) -> Schema:
    if field.dimension == "text":
        return {"title": field.name, "type": ["string", "number", "null"]}
    kinds = ["integer" if field.dimension == "count" else "number"]
    kinds += ["null"] * (field.default is not None)
    if field.default in (float("inf"), float("-inf")):
        kinds.append("string")  # TTOBench writes "infinity"
    return {"title": field.name, "type": kinds} | ({"minimum": 0} if field.low >= 0 else {})


def _entry(form: Field | Sequence[Field]) -> Schema:
    if isinstance(form, Field):
        return _object({"unit": _unit(form), "value": _value(form)}, ("unit", "value"))
    least = sum(column.default is None for column in form)
    row = {
        "type": "array",
        "prefixItems": list(map(_value, form)),
        "minItems": least,
        "items": False,
    }
    members = {
        "units": _object({c.name: _unit(c) for c in form if c.dimension in UNITS}, ()),
        "values": {
            "type": "array",
            "items": {"anyOf": [row, _value(form[0])]} if least == 1 else row,
        },
    }
    return _object(members | ({"unit": _unit(form[0])} if least == 1 else {}), ["values"])


def of_document(kind: str, layout: Mapping[str, Field | Sequence[Field]]) -> Schema:
    """`layout` has each key's quantity, or its table's columns."""
    metadata = _object(
        {"id": {"type": "string"}, "coastwise version": {"const": ttobench.VERSION}}, ()
    )
    required = [key for key in layout if key in _NEEDED]
    entries = {key: _entry(form) for key, form in layout.items()}
    return _DIALECT | {"title": kind} | _object({"metadata": metadata} | entries, required)


def of_message(kind: type) -> Schema:
    return _DIALECT | msgspec.json.schema(kind, schema_hook=lambda _path: {"type": "string"})


def of_settings(kind: type) -> Schema:
    schema = of_message(kind)
    top = schema["$defs"][kind.__name__]
    top["properties"]["version"] = {"const": settings.SETTINGS_VERSION}
    top["required"] = ["version", *top.get("required", ())]
    return schema
