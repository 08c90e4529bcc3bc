"""The stock trains: invented vehicles that stand in where a user has no train file."""

from pathlib import Path

STOCK_TRAINS = ("tram", "metro", "emu", "dmu", "intercity", "freight")


def stock_file(named: Path) -> Path | None:
    """The stock train that a path stands for. A user's own file of that name comes first.

    Only the last part of the path counts, because settings put their folder before every name.
    """
    name = named.name.lower()
    if name not in STOCK_TRAINS or not named.parent.is_dir():
        return None
    is_own = any(named.glob("*.xml")) if named.is_dir() else named.exists()
    return None if is_own else Path(__file__).with_name(f"{name}.json")
