"""Every command runs under the rule that no output destroys a file.

An option is an output if its help begins with one of `_WRITES`, or if it is called `--out`. Every
other file on the command line is an input.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

_WRITES = ("Write", "Draw", "Record")


def output_flags(command: Callable[..., Any]) -> dict[str, str]:
    """The flag of each output, by the name of its parameter."""
    found = {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        for option in getattr(parameter.annotation, "__metadata__", ()):
            names = (option.default, *(getattr(option, "param_decls", None) or ()))
            given = [each for each in names if isinstance(each, str) and each.startswith("--")]
            flag = given[0] if given else f"--{name.replace('_', '-')}"
            takes_file = "Path" in str(parameter.annotation.__origin__)
            if takes_file and (flag == "--out" or (option.help or "").startswith(_WRITES)):
                found[name] = flag
    return found


def guard_all(app: typer.Typer) -> None:
    for command in app.registered_commands:
        if command.callback:
            command.callback = _guarding(command.callback)
    for group in app.registered_groups:
        if group.typer_instance:
            guard_all(group.typer_instance)


def _guarding(command: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(command)
    def run(**values: Any) -> Any:
        from railcore.formats import notes, overwriting

        flags = output_flags(command)
        with overwriting.guarded(), notes.each_once():
            for value in (value for name, value in values.items() if name not in flags):
                for path in value if isinstance(value, list) else [value]:
                    if isinstance(path, Path):
                        overwriting.mark_input(path)
            for name, flag in flags.items():
                if values[name]:
                    overwriting.claim_output(values[name], flag)
                    _check_early(values[name], flag)
            return command(**values)

    return run


def _check_early(path: Path, flag: str) -> None:
    """Writing checks again. This saves the user the wait for a result that cannot be kept."""
    from railcore.errors import InputError
    from railcore.formats import overwriting

    if flag == "--plot":
        from coastwise.cli import plots

        plots.check_possible(path)
    kinds = {"--plot": overwriting.PLOT, "--record": overwriting.TRIP_LOG}
    overwriting.check_replaceable(path, kinds.get(flag))
    if (
        flag != "--record"
        and path.is_file()
        and overwriting.kind_of_file(path) == kinds["--record"]
    ):
        cause = "exists and is a trip log; name another file, or delete it first"
        raise InputError(f"{flag} {path}: {cause}")
    if flag in (*kinds, "--csv") and (path.is_dir() or not path.parent.is_dir()):
        cause = "it is a folder" if path.is_dir() else "No such file or directory"
        raise InputError(f"{path}: cannot be written: {cause}")
