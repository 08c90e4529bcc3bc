"""YAML as plain data. Every scalar stays text, a tag is refused, and an alias is never copied."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import yaml

from railcore.errors import InputError
from railcore.formats.quantities import Field, label, misspelt
from railcore.formats.text import PathLike, read_text

MAX_NESTING = 32
MAX_VALUES = 2_000_000
_NULLS = ("", "~", "null", "Null", "NULL")


class Node:
    """A value, with what an error needs to say about it."""

    def __init__(self, value: Any, source: str, line: int, name: str = "") -> None:
        self.value: str | list[Node] | dict[str, Node] | None = value
        self.source, self.line, self.name = source, line, name

    def error(self, cause: str) -> InputError:
        name = f", {self.name}" if self.name else ""
        return InputError(f"{self.source}: line {self.line}{name}: {cause}")

    def members(self, known: Collection[str] = ()) -> dict[str, "Node"]:
        if not isinstance(self.value, dict):
            raise self.error("expected keys with values")
        if found := misspelt(self.value, known):
            raise self.value[found[0]].error(found[1])
        return {key: node for key, node in self.value.items() if node.value is not None}

    def __getitem__(self, key: str) -> "Node":
        if key not in (members := self.members()):
            raise self.error(f"'{key}' is missing")
        return members[key]

    def row(self, names: tuple[str, ...]) -> "Node":
        """Keys for a list whose order gives the meaning; a mapping stays as it is."""
        if not isinstance(self.value, list):
            self.members(names)
            return self
        if len(self.value) != len(names):
            raise self.error(f"expected [{', '.join(names)}], with a point as the decimal mark")
        pairs = zip(names, self.value, strict=True)
        named = {name: Node(node.value, self.source, node.line, name) for name, node in pairs}
        return Node(named, self.source, self.line, self.name)

    def items(self) -> list["Node"]:
        if not isinstance(self.value, list) or not self.value:
            raise self.error("expected a list with something in it")
        return self.value

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.error("expected one value")
        return label(self.value)

    def number(self, field: Field, scale: float = 1.0) -> float:
        try:
            value = float(self.text()) * scale
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise self.error(f"'{self.text()[:40]}' is not a number")
        if cause := field.fault(value, scale):
            raise self.error(cause)
        return value


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events, self._source, self._count = events, source, 0
        self._anchors: dict[str, Node] = {}

    def node(self, event: Any, name: str, depth: int) -> Node:
        node = Node(None, self._source, event.start_mark.line + 1, name)
        self._count += 1
        if depth > MAX_NESTING or self._count > MAX_VALUES:
            raise node.error(f"beyond the limits of {MAX_NESTING} levels and {MAX_VALUES:,} values")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise node.error(f"the alias '{label(event.anchor)}' is not defined above")
            node.value = self._anchors[event.anchor].value
            return node
        if event.tag is not None:
            raise node.error(f"YAML tags are not allowed ({label(event.tag)[:60]})")
        if isinstance(event, yaml.ScalarEvent):
            node.value = None if event.value in _NULLS and not event.style else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = [self.node(inner, name, depth + 1) for inner in self._until_end()]
        else:
            node.value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _mapping(self, depth: int) -> dict[str, Node]:
        found: dict[str, Node] = {}
        for event in self._until_end():
            key = (given := self.node(event, "", depth)).text().lower()
            if key in found:
                raise given.error(f"'{key}' is given twice")
            found[key] = self.node(next(self._events), key, depth)
        merged = found.pop("<<").members() if "<<" in found else {}
        self._count += len(merged)
        return merged | found

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event


def read_yaml(path: PathLike) -> Node:
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        events = yaml.parse(read_text(path, code_pages=True), loader)
        builder = _Builder(events, str(path))
        roots = [builder.node(e, "", 0) for e in events if isinstance(e, yaml.NodeEvent)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}: line {line}: not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {label(error)}") from None
    roots = [root for root in roots if root.value is not None]
    if len(roots) != 1:
        raise InputError(f"{path}: holds {len(roots)} YAML documents; expected one")
    return roots[0]
