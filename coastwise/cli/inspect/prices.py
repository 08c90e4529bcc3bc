"""`coastwise inspect` for price files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coastwise.cli.inspect.description import Description
from railcore.formats.prices.series import load_prices
from railcore.prices import Zones, iso
from railcore.units import HOUR_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(path: Path, column: str | None = None, zone: str | None = None) -> Description:
    file = load_prices(path, column, zone, first=True)
    found, prices = file.prices, np.array(file.prices.prices)
    facts: dict[str, Any] = {"column": file.column, "intervals": len(prices), "first_utc": None}
    if isinstance(found, Zones):
        starts_s = np.array(found.starts_s)
        facts["daily_from"] = [zone["from"] for zone in found.rows()]
    else:
        starts_s = found.starts_s - found.starts_s[0]
        facts |= {
            "first_utc": iso(found.starts_s[0]),
            "end_utc": iso(found.ends_s[-1]),
            "step_s": float(np.median(found.ends_s - found.starts_s)),
            "gaps": int(np.sum(found.starts_s[1:] > found.ends_s[:-1])),
        }
    facts |= {
        "unit": f"{found.currency or 'currency'}/MWh",
        "min": float(prices.min()),
        "max": float(prices.max()),
        "negative": int(np.sum(prices < 0)),
        "sum": round(float(prices.sum()), 6),
        "columns": file.columns,
    }

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.step(starts_s / HOUR_S, prices, where="post")
        axes.set(xlabel=f"hours from {facts['first_utc'] or 'midnight'}", ylabel=facts["unit"])
        axes.set_title(file.column, parse_math=False)

    return Description("prices", facts, draw)
