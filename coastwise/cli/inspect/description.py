"""What `inspect` has found out about a file."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Description(NamedTuple):
    kind: str
    facts: dict[str, Any]
    """Keys of the JSON result, with the unit in the name."""
    draw: "Callable[[Figure], None] | None" = None
