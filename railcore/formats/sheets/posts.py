"""From the kilometre posts of one or more tables to positions on the track.

Posts may rise or fall, and may jump or turn round where a cell says so, as in `12.4 = 15.0`.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.notations import Post
from railcore.formats.sheets.tables import Table
from railcore.track import Posts

HOW_TO_JUMP = "write both posts in one cell, as in '12.4 = 15.0'"


class Mark(NamedTuple):
    """A post, with the cell that gives it."""

    table: Table
    row: Row
    column: int
    post: Post

    def error(self, cause: str) -> InputError:
        return self.table.error(self.row, self.column, f"'{self.row.cell(self.column)}' {cause}")


Listing = Sequence[Mark]
"""Posts in the order of travel: those of one table, or of one type of object in it."""


def _jumps(marks: Listing) -> list[Post]:
    """The end of one section and the start of the next may both state the same jump."""
    stated = [mark.post for mark in marks if mark.post.reached_m != mark.post.onward_m]
    return [post for k, post in enumerate(stated) if not k or post != stated[k - 1]]


def _stretches(marks: Listing) -> list[list[tuple[float, Mark]]]:
    """The posts between one jump and the next."""
    found: list[list[tuple[float, Mark]]] = [[]]
    jump = None
    for mark in marks:
        if mark.post == jump:
            continue
        found[-1].append((mark.post.reached_m, mark))
        if mark.post.reached_m != mark.post.onward_m:
            jump = mark.post
            found.append([(mark.post.onward_m, mark)])
    return found


def _sign(stretch: Sequence[tuple[float, Mark]]) -> int:
    """1 or -1 as most of the posts rise or fall, and 0 if they do not tell."""
    steps = [(b > a) - (b < a) for (a, _), (b, _) in pairwise(stretch)]
    lead = sum(steps) or stretch[-1][0] - stretch[0][0] or next(filter(None, steps), 0)
    return (lead > 0) - (lead < 0)


def _check_order(stretch: Sequence[tuple[float, Mark]], sign: int) -> None:
    for (before_m, _), (here_m, mark) in pairwise(stretch):
        if sign * (here_m - before_m) < 0:
            way = "fall" if sign < 0 else "rise"
            cause = f"is out of order; the positions {way}. Where they jump, {HOW_TO_JUMP}"
            raise mark.error(cause)


def posts_of(listings: Sequence[Listing]) -> Posts:
    """Position 0 is the first post of any listing."""
    leader = max(listings, key=lambda marks: len(_jumps(marks)))
    if not _jumps(leader):
        return _without_jumps(listings)
    stretches = _stretches(leader)
    signs = [_sign(stretch) for stretch in stretches]
    usual = next(filter(None, signs), 1)
    position_m, starts = 0.0, []
    for stretch, sign in zip(stretches, signs, strict=True):
        _check_order(stretch, usual := sign or usual)
        starts.append((position_m, stretch[0][0], usual))
        position_m = round(position_m + abs(stretch[-1][0] - stretch[0][0]), 6)
    (_, first_m, sign), *jumps = starts
    posts = Posts(first_m, sign, tuple(jumps), position_m)
    early_m = min(positions_m(marks, posts)[0] for marks in listings)
    jumps = [(at_m - early_m, post_m, way) for at_m, post_m, way in jumps]
    return Posts(first_m + sign * early_m, sign, tuple(jumps), position_m - early_m)


def _without_jumps(listings: Sequence[Listing]) -> Posts:
    sign = 0
    for marks in listings:
        (stretch,) = _stretches(marks)
        _check_order(stretch, own := _sign(stretch))
        if own * sign < 0:
            cause = "its positions run the other way than those before"
            raise InputError(
                f"{marks[0].table.source}: {cause}; list all in the direction of travel"
            )
        sign = sign or own
    all_m = [mark.post.reached_m for marks in listings for mark in marks]
    return Posts(max(all_m), -1) if sign < 0 else Posts(min(all_m))


def positions_m(marks: Listing, posts: Posts) -> list[float]:
    """Where the posts jump back, a value stands at two places. A listing that states every jump
    tells them apart. In another, the rows before and after must leave only one."""
    if not posts.jumps:
        return [posts.position_m(mark.post.reached_m) for mark in marks]
    starts = [(0.0, posts.first_m, posts.sign), *posts.jumps]
    choices = [places_m(mark, posts) for mark in marks]
    if len(_jumps(marks)) == len(posts.jumps):
        found, stretch, jump = [], 0, None
        for mark in marks:
            if mark.post != jump and mark.post.reached_m != mark.post.onward_m:
                stretch, jump = stretch + 1, mark.post
            at_m, post_m, sign = starts[stretch]
            found.append(round(at_m + sign * (mark.post.onward_m - post_m), 6))
            if found[-1] < max(found[-2:]):
                raise mark.error("is out of order")
        return found
    earliest, least_m = [], -math.inf
    for mark, places in zip(marks, choices, strict=True):
        if not (ahead := [m for m in places if m >= least_m]):
            raise mark.error("is out of order")
        earliest.append(least_m := ahead[0])
    most_m = math.inf
    for mark, places, first_m in zip(marks[::-1], choices[::-1], earliest[::-1], strict=True):
        if (most_m := max(m for m in places if m <= most_m)) != first_m:
            raise mark.error(
                "occurs twice, as the posts jump back; state the jump on this sheet too"
            )
    return earliest


def places_m(mark: Mark, posts: Posts) -> list[float]:
    """Every position at which this post stands, in order."""
    found = sorted({*posts.places_m(mark.post.reached_m)} & {*posts.places_m(mark.post.onward_m)})
    if not found and mark.post.reached_m != mark.post.onward_m:
        raise mark.error("is a jump that the track does not have; one sheet must state them all")
    if not found:
        raise mark.error("is not on the track: the posts jump over it")
    return found
