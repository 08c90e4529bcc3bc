"""Gradients from each kind of height file, and a user's limits."""

import zipfile

import numpy as np
import pytest
import rasterio
from rasterio.warp import transform

from hil_tests.coastwise.importing.invented import (
    DEGREE_M,
    EAST,
    NORTH,
    degrees,
    route_of,
    stop,
    write_map,
)
from railcore import InputError
from railcore.units import KMH


@pytest.fixture
def line(tmp_path):
    ways = [
        ([(0, 0), (3000, 0)], {"maxspeed": "100"}),
        ([(3000, 0), (6000, 0)], {"maxspeed": "100", "tunnel": "yes"}),
        ([(6000, 0), (9000, 0)], {"maxspeed": "100"}),
    ]
    nodes = {(0, 0): stop("A"), (6000, 0): stop("M"), (9000, 0): stop("B")}
    return write_map(tmp_path / "map.json", ways, nodes)


def ground_m(x_m):
    """A climb of 10 per mille from 400 m, with a hill over the tunnel and a few metres of noise."""
    noise_m = np.random.default_rng(0).normal(0, 3, np.shape(x_m))
    return 400 + 0.01 * x_m + np.maximum(250 - abs(x_m - 4500) / 6, 0) + noise_m


def east_m(longitude):
    return (longitude - EAST) * DEGREE_M * np.cos(np.radians(NORTH))


def srtm(folder):
    grid = ground_m(east_m(np.tile(np.linspace(8, 9, 1201), (1201, 1)))).clip(0, 3000)
    grid[:, 612:618] = -32768
    with zipfile.ZipFile(path := folder / "tiles.zip", "w") as archive:
        archive.writestr("N47E008.hgt", grid.astype(">i2").tobytes())
    return path


def geotiff(folder):
    (x,), (y,) = transform("EPSG:4326", "EPSG:32632", [EAST], [NORTH])
    grid = ground_m(np.tile(np.arange(-495.0, 9500, 10), (100, 1))).astype("float32")
    grid[:, 150:190] = -99
    place = rasterio.Affine(10, 0, x - 500, 0, -10, y + 500)
    shape = {"height": 100, "width": 1000, "count": 1, "dtype": "float32", "nodata": -99}
    path = folder / "dem.tif"
    with rasterio.open(
        path, "w", crs="EPSG:32632", transform=place, compress="lzw", **shape
    ) as out:
        out.write(grid, 1)
    return path


def by_position(folder):
    x_m = np.arange(0, 9001, 100)
    rows = (f"{x / 1e3};{z / 0.3048:.0f}" for x, z in zip(x_m, ground_m(x_m), strict=True))
    (path := folder / "heights.csv").write_text("\n".join(["km;Elevation (ft)", *rows]))
    return path


def by_coordinates(folder):
    x_m = np.arange(9000, -1, -100)
    rows = (
        "{},{},{:.0f}".format(*degrees(x, 20), z) for x, z in zip(x_m, ground_m(x_m), strict=True)
    )
    (path := folder / "heights.csv").write_text("\n".join(["lat,lon,ele", *rows]))
    return path


@pytest.mark.parametrize("source", [srtm, geotiff, by_position, by_coordinates])
def test_the_rail_is_found_under_noise_voids_and_a_hill(line, source):
    track = route_of(line, "A", "B", heights=[source(line.parent)]).track
    assert track.altitude_m == pytest.approx(400, abs=3)
    assert [slope for _, slope in track.gradients] == pytest.approx(
        [0.01] * len(track.gradients), abs=0.004
    )


def test_a_hill_is_spanned_though_no_tunnel_is_mapped_but_a_mountain_is_climbed(tmp_path):
    ends = {(0, 0): stop("A"), (9000, 0): stop("B")}
    path, table = write_map(tmp_path / "m.json", [(list(ends), {})], ends), tmp_path / "h.csv"
    table.write_text("m,height (m)\n0,5\n4000,5\n4400,70\n4800,5\n9000,5\n")
    assert route_of(path, "A", "B", heights=[table]).facts["steepest_permil"] < 1
    table.write_text("m,height (m)\n0,0\n9000,360\n")
    assert route_of(path, "A", "B", heights=[table]).facts["steepest_permil"] == 40
    assert route_of(path, "A", "B", heights=[table], steepest=0.025).facts["steepest_permil"] == 25


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("N10E010.hgt", bytes(8), "has no height on the line, which starts at 47.500, 8.500"),
        ("N47E008.hgt", bytes(1001), "not a whole SRTM tile"),
        ("tile.hgt", bytes(8), "must be named for its corner"),
        ("dem.tif", b"II*\0rubbish", "not a readable GeoTIFF"),
        ("h.csv", b"km,height (m)\n0,1\n1,high\n", "line 3, .*'high' is not a number"),
    ],
)
def test_faulty_heights_are_refused(line, name, content, said):
    (path := line.parent / name).write_bytes(content)
    with pytest.raises(InputError, match=said):
        route_of(line, "A", "B", heights=[path])


@pytest.mark.parametrize(
    ("table", "wanted"),
    [
        ("from (m),to (m),km/h\n1000,4000,140\n3000,2000,60\n", "0:100 1:140 2:60 3:140 4:100"),
        ("km,speed limit (km/h)\n2,80\n5,120\n", "0:100 2:80 5:120"),
        ("from,to,limit (km/h)\nB,M,70\nB,Z,30\n", "0:100 6:70"),
    ],
)
def test_a_table_of_limits_replaces_those_of_the_map(line, table, wanted):
    (path := line.parent / "limits.csv").write_text(table)
    limits = route_of(line, "A", "B", limits=path).track.limits
    assert " ".join(f"{m / 1e3:.0f}:{limit / KMH:.0f}" for m, limit in limits) == wanted
