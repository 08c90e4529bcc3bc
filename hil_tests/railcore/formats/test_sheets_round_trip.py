"""A random line and timetable, written in each language and notation, reads back the same.

The words and the writers here share nothing with the reader.
"""

import csv
import datetime as dt
import itertools
import random

import openpyxl
import pytest

from railcore import load_journey, load_track
from railcore.formats.notes import collected

FIELDS = "from to length limit gradient rise fall station signal arrival departure pass"
LANGUAGES = {
    name: dict(zip(FIELDS.split(), words.split("|"), strict=True))
    for name, words in {
        "en": "From|To|Section length|Max. line speed|Gradient|Rise|Fall|Station name|Signal|"
        "Arrival time|Dep.|pass",
        "de": "von|bis|Länge|zul. Geschwindigkeit|Längsneigung|Steigung|GEFAELLE|Betriebsstelle|"
        "Hauptsignal|Ankunft|Abfahrt|Durchfahrt",
        "fr": "Début|Fin|Longueur|Vitesse maximale|Déclivité|Rampe|Pente|Nom de la gare|Signaux|"
        "Heure d'arrivée|Départ|passage",
        "pl": "Od|Do|Długość odcinka|Prędkość maksymalna|Pochylenie|Wzniesienie|Spadek|"
        "Nazwa stacji|Semafor|Przyjazd|Godzina odjazdu|przejazd",
        "uk": "Від|До|Довжина|Допустима швидкість|Ухил|Підйом|Спуск|Станція|Світлофор|"
        "Час прибуття|Відправлення|прослідування",
        "nl": "Van|Tot|Lengte|Baanvaksnelheid|Helling|Stijging|Daling|Halte|Sein|"
        "Aankomst|Vertrek|doorkomst",
        "it": "Da|A|Lunghezza|Velocità massima|Pendenza|Ascesa|Discesa|Stazione|Segnale|"
        "Ora di arrivo|Partenza|transito",
        "es": "Desde|Hasta|Longitud|Velocidad máxima|Inclinación|Rampa|Pendiente|Estación|Señal|"
        "Hora de llegada|Salida|paso",
    }.items()
}
POSITION = {
    "en": "Chainage",
    "de": "Kilometrierung",
    "fr": "Point kilométrique",
    "pl": "Kilometraż",
}
POSITION |= {"uk": "Пікетаж", "nl": "Kilometrering", "it": "Progressiva", "es": "Kilometraje"}
KMH = {"uk": "км/год", "nl": "km/u"}
CHAIN_M, FOOT_M, YARD_M = 20.1168, 0.3048, 0.9144


class Formatted(tuple):
    """A number, the format that a workbook shows it in, and the text that it then shows."""


# The unit for the heading, the metres in one step, and how a count of steps is written.
POSTS = {
    "km": ("km", 1, lambda n: n / 1000),
    "m": ("m", 1, lambda n: n),
    "km+m": ("km", 1, lambda n: f"{n // 1000}+{n % 1000:03}"),
    "PK km+m": ("", 1, lambda n: f"PK {n // 1000}+{n % 1000:03}"),
    "hectometre+m": ("km", 1, lambda n: f"{n // 1000},{n % 1000 // 100}+{n % 100:02}"),
    "format": ("km", 1, lambda n: Formatted((n, '0"+"000', f"{n // 1000}+{n % 1000:03}"))),
    "pickets": ("", 1, lambda n: f"ПК {n // 100}+{n % 100:02}"),
    "feet": ("ft", FOOT_M, lambda n: f"{n // 100}+{n % 100:02}"),
    "miles": ("mi", 1.609344, lambda n: n / 1000),
    "quarter miles": ("mi", 402.336, lambda n: f"{n // 4}{['', '¼', '½', '¾'][n % 4]}"),
    "m ch": ("", CHAIN_M, lambda n: f"{n // 80}m {n % 80:02}ch"),
    "m.ch": (
        "m.ch",
        CHAIN_M,
        lambda n: Formatted((n // 80 + n % 80 / 100, "0.00", f"{n // 80}.{n % 80:02}")),
    ),
    "m yd": ("", YARD_M, lambda n: f"{n // 1760}m {n % 1760}yd"),
}
LAYOUTS = ("posts", "falling", "jumps", "sections", "lengths", "sheets")
SLOPES = {
    "permil": ("‰", lambda run: 1000 / run if run else 0),
    "percent": ("%", lambda run: 100 / run if run else 0),
    "in the cell": ("", lambda run: f"{1000 / run if run else 0:g} ‰".replace(".", ",")),
    "1 in": ("", lambda run: f"{'-' * (run < 0)}1 in {abs(run)}" if run else "level"),
    "R and F": ("", lambda run: f"1:{abs(run)} {'RF'[run < 0]}" if run else "L"),
    "arrows": ("", lambda run: f"{'↗↘'[run < 0]} 1/{abs(run)}" if run else "∞"),
    "in the heading": ("1 in", lambda run: run),
    "two columns": ("‰", None),
}
# The seconds in one step, and how hours, minutes and seconds are written.
TIMES = {
    "colons": (1, lambda h, m, s: f"{h % 24:02}:{m:02}:{s:02}"),
    "past 24": (60, lambda h, m, s: f"{h}:{m:02}"),
    "dots": (60, lambda h, m, s: Formatted((h % 24 + m / 100, "0.00", f"{h % 24}.{m:02}"))),
    "two dots": (1, lambda h, m, s: f"{h % 24}.{m:02}.{s:02}"),
    "packed": (60, lambda h, m, s: f"{h % 24:02}{m:02}"),
    "packed seconds": (1, lambda h, m, s: f"{h % 24:02}{m:02}{s:02}"),
    "halves": (30, lambda h, m, s: f"{h % 24:02}:{m:02}{'½' * (s > 0)}"),
    "H": (30, lambda h, m, s: f"{h % 24:02}{m:02}{'H' * (s > 0)}"),
    "tenths": (6, lambda h, m, s: f"{h % 24}:{m:02},{s // 6}"),
    "h": (60, lambda h, m, s: f"{h % 24}h{m:02}"),
    "u": (60, lambda h, m, s: f"{h % 24}u{m:02}"),
    "Uhr": (60, lambda h, m, s: f"{h % 24}.{m:02} Uhr"),
    "pm": (60, lambda h, m, s: f"{(h - 1) % 12 + 1}:{m:02} {'ap'[h % 24 >= 12]}.m."),
    "cells": (1, lambda h, m, s: dt.time(h % 24, m, s)),
}


def save(folder, name, sheets, form):
    """As a workbook, or as a folder of CSV files with either decimal mark."""
    if form == "xlsx":
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for (r, row), c in itertools.product(enumerate(rows, 1), range(len(rows[0]))):
                if isinstance(row[c], Formatted):
                    sheet.cell(r, c + 1, row[c][0]).number_format = row[c][1]
                else:
                    sheet.cell(r, c + 1, row[c])
        book.save(path := folder / f"{name}.xlsx")
        return path
    (path := folder / name).mkdir()
    for title, rows in sheets.items():
        with (path / f"{title}.csv").open("w", encoding="utf-8", newline="") as file:
            lines = [[as_text(cell, form) for cell in row] for row in rows]
            csv.writer(file, delimiter=form).writerows(lines)
    return path


def as_text(cell, form):
    if isinstance(cell, float):
        return f"{cell:.4f}".replace(".", "," if form == ";" else ".")
    return cell[2] if isinstance(cell, Formatted) else cell


def named(word, unit):
    return f"{word} [{unit}]" if unit else word


def line_sheets(rng, language, notation, layout, slopes, form, counts, rows):
    """`counts` are the rows' distances from the start, in steps of the notation."""
    words, (unit, step_m, post), (slope_unit, slope) = LANGUAGES[language], notation, slopes
    first = rng.randrange(2000) + (counts[-1] if layout == "falling" else 0)
    numbers = [first - n if layout == "falling" else first + n for n in counts]
    posts = [post(n) for n in numbers]
    if layout == "jumps":
        at, by = rng.randrange(1, len(counts) - 1), rng.choice([-1, 1]) * rng.randint(1, counts[1])
        posts[at + 1 :] = [post(n + by) for n in numbers[at + 1 :]]
        sides = [post(n) for n in (numbers[at], numbers[at] + by)]
        posts[at] = " = ".join(str(as_text(side, form)) for side in sides)
    places = {named(POSITION[language], unit): posts}
    if layout == "sections":
        places = {named(words["from"], unit): posts, named(words["to"], unit): [*posts[1:], None]}
    elif layout == "lengths":
        lengths_m = [(b - a) * step_m for a, b in itertools.pairwise(counts)]
        places = {named(words["length"], "m"): [*lengths_m, None]}
    limits, runs, stations, signals = zip(*rows, strict=True)
    if slope:
        grades = {named(words["gradient"], slope_unit): [*map(slope, runs[:-1]), None]}
    else:
        grades = {
            named(words[word], "‰"): [
                1e3 / abs(r) if r * sign > 0 else None if r else 0 for r in runs
            ]
            for word, sign in (("rise", 1), ("fall", -1))
        }
    speeds = {named(words["limit"], KMH.get(language, "km/h")): limits}
    others = {words["station"]: stations, words["signal"]: signals}
    groups = [speeds, grades, others] if layout == "sheets" else [speeds | grades | others]
    sheets = {}
    for k, group in enumerate(groups):
        columns = rng.sample(list((places | group).items()), len(places | group))
        sheets[f"Part {k}"] = list(zip(*([name, *cells] for name, cells in columns), strict=True))
    return sheets


@pytest.mark.parametrize("seed", range(len(LANGUAGES) * max(len(POSTS), len(TIMES))))
def test_a_random_line_and_timetable_read_back(tmp_path, seed):
    """The seeds give each language with each way to write posts, and with each to write times."""
    rng = random.Random(seed)
    language = list(LANGUAGES)[seed % len(LANGUAGES)]
    notation = list(POSTS.values())[seed % len(POSTS)]
    step_s, clock = list(TIMES.values())[seed // len(LANGUAGES) % len(TIMES)]
    slopes = list(SLOPES.values())[seed // len(POSTS) % len(SLOPES)]
    layout, form = rng.choice(LAYOUTS), rng.choice(["xlsx", ",", ";", "\t"])
    steps = [round(rng.uniform(400, 3000) / notation[1]) for _ in range(rng.randint(4, 9))]
    counts = [0, *itertools.accumulate(steps)]
    places_m = [n * notation[1] for n in counts]
    calls = sorted({0, len(steps), *rng.sample(range(len(steps)), 3)})
    limits = rng.sample(range(30, 200, 10), len(steps))
    runs = rng.sample([0, 40, -50, 80, -100, 125, -200, 250, -400, 500], len(steps))
    rows = [
        (limit, run, f"Stop {k}" if k in calls else None, f"S{k}" if k % 2 else None)
        for k, (limit, run) in enumerate(zip([*limits, None], [*runs, 0], strict=True))
    ]
    sheets = line_sheets(rng, language, notation, layout, slopes, form, counts, rows)
    with collected():
        track = load_track(save(tmp_path, "line", sheets, form))

    def near(pairs):
        return [(pytest.approx(m, abs=1e-3), pytest.approx(value)) for m, value in pairs]

    assert list(track.limits) == near(zip(places_m, [v / 3.6 for v in limits], strict=False))
    assert list(track.gradients) == near(zip(places_m, [r and 1 / r for r in runs], strict=False))
    assert list(track.stops) == near((places_m[k], f"Stop {k}") for k in calls)
    assert list(track.signals) == near((m, f"S{k}") for k, m in enumerate(places_m) if k % 2)

    start_s = rng.choice([rng.randrange(1440), 1435]) * 60
    waits_s = [step_s * rng.randint(60 // step_s, 600 // step_s) for _ in range(2 * len(calls) - 3)]
    times_s = [None, *itertools.accumulate([start_s, *waits_s]), None]
    cells = [None if t is None else clock(t // 3600, t // 60 % 60, t % 60) for t in times_s]
    words = LANGUAGES[language]
    cells[2] = words["pass"]
    table = [[words[key] for key in ("station", "arrival", "departure")]]
    table += [[f"Stop {k}", *cells[2 * n : 2 * n + 2]] for n, k in enumerate(calls)]
    journey = load_journey(save(tmp_path, "times", {"Times": table}, form), track)
    assert [(p.position_m, p.arrival_s[1]) for p in journey.soft] == near(
        [(places_m[calls[1]], times_s[3])]
    )
    assert [p.arrival_s[1] for p in journey.points[1:]] == times_s[4::2]
    assert [p.departure_s[0] for p in journey.points[:-1]] == [start_s, *times_s[5:-1:2]]
