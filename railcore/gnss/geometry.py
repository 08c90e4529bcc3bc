"""Where a latitude and longitude lie on a track."""

import math
from typing import NamedTuple

import numpy as np

from railcore.track import Track
from railcore.units import Floats

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_2 = 6.69437999e-3  # both of WGS 84
_MEAN_RADIUS_M = 6_371_008.8
_STRAIGHT_ON_M = 300.0  # the line is taken to go straight on for this far beyond its coordinates
_SAME_PASS_M = 30.0  # a part of the line this much further off than the nearest may be meant too
_OTHER_PASS_M = 300.0
_EARTH_MODEL = 0.005  # how far lengths differ between a sphere and the ellipsoid


class Match(NamedTuple):
    position_m: float
    aside_m: float
    """From the line between the track's coordinates."""
    bearing_deg: float
    """Of the direction of travel there."""
    loose_along_m: float
    loose_aside_m: float
    """How far the true track may be from that line, because its coordinates are sparse."""


def earth_centred_m(latitude: Floats | float, longitude: Floats | float) -> Floats:
    """Three axes in which no meridian or pole is special. The last index is the axis."""
    north, east = np.radians(latitude), np.radians(longitude)
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_2 * np.sin(north) ** 2)
    flat_m = radius_m * np.cos(north)
    up_m = radius_m * (1 - _ECCENTRICITY_2) * np.sin(north)
    return np.array((flat_m * np.cos(east), flat_m * np.sin(east), up_m)).T


def in_space(latitude: Floats, longitude: Floats) -> Floats:
    """As `earth_centred_m`, but on a sphere, on which logs and imports are measured."""
    north, east = np.radians(latitude), np.radians(longitude)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return _MEAN_RADIUS_M * np.column_stack(axes)


class TrackShape:
    """The track needs at least two coordinates."""

    def __init__(self, track: Track) -> None:
        along_m, latitude, longitude = np.array(track.coordinates).T
        points = earth_centred_m(latitude, longitude)
        self._origin = points[0]
        self._starts, self._chords = points[:-1] - self._origin, np.diff(points, axis=0)
        self._from_m, self._lengths_m = along_m[:-1], np.diff(along_m)
        chords_m = np.maximum(np.linalg.norm(self._chords, axis=1), 1e-3)
        self._squares_m2 = chords_m**2
        self._start_dots = np.einsum("ij,ij->i", self._starts, self._chords)
        self._start_squares = np.einsum("ij,ij->i", self._starts, self._starts)
        self._least, self._most = np.zeros_like(chords_m), np.ones_like(chords_m)
        self._least[0] = -_STRAIGHT_ON_M / max(chords_m[0], self._lengths_m[0])
        self._most[-1] += _STRAIGHT_ON_M / max(chords_m[-1], self._lengths_m[-1])

        east_deg = (np.diff(longitude) + 180) % 360 - 180
        bearings = np.arctan2(east_deg * np.cos(np.radians(latitude[:-1])), np.diff(latitude))
        self._bearings_deg = np.degrees(bearings) % 360
        turns = np.abs((np.diff(bearings) + math.pi) % math.tau - math.pi)
        bends = np.maximum(np.append(0, turns), np.append(turns, 0))
        surplus_m = np.abs(self._lengths_m - chords_m)
        bulge_m2 = 2 * chords_m * np.maximum(surplus_m - _EARTH_MODEL * chords_m, 0) + surplus_m**2
        self._loose_aside_m = np.maximum(np.sqrt(bulge_m2) / 2, chords_m * bends / 6)
        self._loose_along_m = surplus_m / 2 + self._loose_aside_m * np.minimum(bends, 1) / 2

    def match(self, place_m: Floats, near_m: float) -> Match:
        """Where the line passes a place more than once, the pass nearest to `near_m` is meant."""
        place = place_m - self._origin
        dots = self._chords @ place - self._start_dots
        shares = np.clip(dots / self._squares_m2, self._least, self._most)
        squares = place @ place - 2 * (self._starts @ place) + self._start_squares
        aside_m = np.sqrt(np.maximum(squares - shares * (2 * dots - shares * self._squares_m2), 0))
        along_m = self._from_m + shares * self._lengths_m
        close = np.flatnonzero(aside_m <= aside_m.min() + _SAME_PASS_M)
        meant_m = along_m[close[np.argmin(np.abs(along_m[close] - near_m))]]
        close = close[np.abs(along_m[close] - meant_m) < _OTHER_PASS_M + aside_m.min()]
        k = close[np.argmin(aside_m[close])]
        columns = along_m, aside_m, self._bearings_deg, self._loose_along_m, self._loose_aside_m
        return Match(*(float(column[k]) for column in columns))
