"""What users' programs can rely on, as the command line itself reports it."""

from pathlib import Path

import typer

ROOT = Path(__file__).parents[2]
TRACK, TRAIN, TIMETABLE = "track.csv", "train.json", "timetable.csv"
FILES = ("--track", TRACK, "--train", TRAIN, "--journey", TIMETABLE)
COMMANDS = {
    "init": ("init", "."),
    "plan": ("plan", *FILES),
    "run": ("run", "scenario.toml", "--record", "trip.mcap"),
    "replay": ("replay", "trip.mcap"),
    "report": ("report", "trip.mcap"),
    "inspect track": ("inspect", TRACK),
    "inspect train": ("inspect", TRAIN),
    "inspect timetable": ("inspect", TIMETABLE),
    "inspect scenario": ("inspect", "scenario.toml"),
    "inspect trip": ("inspect", "trip.mcap"),
    "inspect prices": ("inspect", ROOT / "ground_sim/freight/invented_prices.csv"),
}


def flags(app):
    """Every command, and every command with each of its flags."""

    def walk(command, words):
        yield " ".join(words)
        for parameter in command.params:
            yield from (" ".join((*words, o)) for o in parameter.opts if o.startswith("-"))
        for name, below in getattr(command, "commands", {}).items():
            yield from walk(below, (*words, name))

    return sorted(walk(typer.main.get_command(app), ("coastwise",)))


def keys(value, path):
    """Every key of a JSON value, with those above it."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict):
        return {path}
    return {path}.union(*(keys(item, f"{path}.{name}") for name, item in value.items()))


def json_keys(result_of):
    """Run in an empty folder."""
    return sorted(set().union(*(keys(result_of(*words), n) for n, words in COMMANDS.items())))


def schema_keys(schemas):
    """Every key of every file, setting and message."""

    def walk(node, path, definitions):
        if isinstance(node, list):
            for item in node:
                yield from walk(item, path, definitions)
        elif isinstance(node, dict):
            if "$ref" in node:
                yield from walk(definitions[node["$ref"].rpartition("/")[2]], path, definitions)
            for name, below in node.get("properties", {}).items():
                yield f"{path}.{name}"
                if name not in ("unit", "units", "value", "values"):
                    yield from walk(below, f"{path}.{name}", definitions)
            for key in ("anyOf", "oneOf", "items"):
                yield from walk(node.get(key), path, definitions)

    found = (walk(schema, name, schema.get("$defs")) for name, schema in schemas.items())
    return sorted({key for each in found for key in each})
