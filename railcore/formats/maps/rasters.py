"""Heights of the ground from SRTM tiles and GeoTIFF files."""

import math
import re
import warnings
from pathlib import Path

import numpy as np

from railcore.errors import InputError
from railcore.formats import archives
from railcore.formats.quantities import UNITS, label
from railcore.formats.text import read_bytes
from railcore.units import Floats

LOWEST_GROUND_M, HIGHEST_GROUND_M = -500.0, 9000.0
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_LARGEST_TILE_BYTES = 2 * 3601**2
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WINDOW_CELLS = 512
_FOOT_M = UNITS["length"]["ft"]


def is_raster(path: Path) -> bool:
    named = path.suffix.lower() in (".hgt", ".zip", ".tif", ".tiff")
    return path.is_dir() or named or read_bytes(path, 4) in _TIFF_MARKS


def raster_heights_m(path: Path, latitude: Floats, longitude: Floats) -> Floats:
    """At each place; NaN outside the data and in its voids. A folder stands for its tiles."""
    if path.is_dir():
        files = [file for file in sorted(path.glob("[!.]*")) if file.is_file() and is_raster(file)]
        if not files:
            raise InputError(f"{path}: holds no .hgt, .hgt.zip or .tif file")
        found = [raster_heights_m(file, latitude, longitude) for file in files]
    elif (start := read_bytes(path, 4)) in _TIFF_MARKS:
        found = [_geotiff(path, latitude, longitude)]
    elif path.suffix.lower() == ".hgt":
        found = [_tile(path.parent, path.name, latitude, longitude)]
    elif start.startswith(b"PK") and (
        tiles := [name for name in archives.members(path) if name.lower().endswith(".hgt")]
    ):
        found = [_tile(path, name, latitude, longitude) for name in tiles]
    else:
        raise InputError(f"{path}: neither a GeoTIFF, an SRTM .hgt tile nor a zip of such tiles")
    return np.asarray(np.fmin.reduce(found))


def _between(grid: np.ndarray, rows: Floats, columns: Floats) -> Floats:
    """Bilinear, from those of the four cells around each place that are not void."""
    total, weights = np.zeros(len(rows)), np.zeros(len(rows))
    for row in (np.floor(rows), np.floor(rows) + 1):
        for column in (np.floor(columns), np.floor(columns) + 1):
            at = (
                np.clip(k, 0, size - 1) for k, size in zip((row, column), grid.shape, strict=True)
            )
            heights_m = grid[tuple(k.astype(int) for k in at)].astype(float)
            known = (heights_m > LOWEST_GROUND_M) & (heights_m < HIGHEST_GROUND_M)
            weight = known * (1 - abs(rows - row)) * (1 - abs(columns - column))
            total += weight * np.where(known, heights_m, 0)
            weights += weight
    return np.where(weights > 0, total / np.maximum(weights, 1e-12), np.nan)


def _tile(holder: Path, name: str, latitude: Floats, longitude: Floats) -> Floats:
    """A square of big-endian 16-bit metres, from north to south. Its name gives its south-west
    corner. It is read only if a place lies on it."""
    source = holder / name if holder.is_dir() else f"{holder}: {label(name)}"
    if not (corner := _TILE_NAME.search(Path(name).name)):
        raise InputError(f"{source}: an SRTM tile must be named for its corner, as N43E007.hgt")
    north = latitude - int(corner[2]) * (1 if corner[1].upper() == "N" else -1)
    east = longitude - int(corner[4]) * (1 if corner[3].upper() == "E" else -1)
    inside = (north >= 0) & (north <= 1) & (east >= 0) & (east <= 1)
    heights_m = np.full(len(latitude), np.nan)
    if inside.any():
        with archives.opened(holder, name) as file:
            data = file.read(_LARGEST_TILE_BYTES + 1)
        side = math.isqrt(len(data) // 2)
        if side < 2 or 2 * side**2 != len(data):
            raise InputError(f"{source}: not a whole SRTM tile of 1201 or 3601 values a side")
        grid = np.frombuffer(data, ">i2").reshape(side, side)
        places = (1 - north[inside]) * (side - 1), east[inside] * (side - 1)
        heights_m[inside] = _between(grid, *places)
    return heights_m


def _geotiff(path: Path, latitude: Floats, longitude: Floats) -> Floats:
    """In any projection. Only the parts under the line are read."""
    try:
        import rasterio
        from rasterio.warp import transform
    except ImportError:
        cause = "reading it needs rasterio: install coastwise with its extra 'maps'"
        raise InputError(f"{path}: {cause}") from None

    heights_m = np.full(len(latitude), np.nan)
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as image:
            if image.crs is None:
                raise InputError(f"{path}: a TIFF that does not say where on Earth it lies")
            x, y = np.array(transform("EPSG:4326", image.crs, longitude, latitude))
            a, b, c, d, e, f = (~image.transform)[:6]
            cells = np.array([d * x + e * y + f, a * x + b * y + c])
            inside = np.flatnonzero(((cells >= 0) & (image.shape >= cells.T).T).all(axis=0))
            blocks = cells[:, inside] // _WINDOW_CELLS
            unit_m = _FOOT_M if re.search("ft|foot|feet", image.units[0] or "") else 1.0
            for block in np.unique(blocks, axis=1).T:
                here = inside[(block == blocks.T).all(axis=1)]
                first = np.maximum(block * _WINDOW_CELLS - 1, 0).astype(int)
                last = np.minimum(first + _WINDOW_CELLS + 2, image.shape)
                raw = image.read(1, window=tuple(zip(first, last, strict=True)), masked=True)
                grid = raw.astype(float).filled(np.nan) * image.scales[0] + image.offsets[0]
                centred = cells[:, here] - first[:, None] - 0.5
                heights_m[here] = _between(grid * unit_m, *centred)
    except InputError:
        raise
    except Exception as error:  # GDAL's errors have no common public class
        raise InputError(f"{path}: not a readable GeoTIFF: {label(error)}") from None
    return heights_m
