"""Start a part of Coastwise as a process, on this machine or through a shell on another."""

import json
import shlex
import subprocess
import sys
from contextlib import suppress
from typing import Any

import msgspec

from ground_sim.bench.bench_file import UnitHost
from railcore.errors import InputError
from railcore.formats.settings import SETTINGS_VERSION

_PATIENCE_S = 60


def run_command(command: tuple[str, ...], given: bytes = b"") -> bytes:
    try:
        done = subprocess.run(command, input=given, capture_output=True, timeout=_PATIENCE_S)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"`{shlex.join(command)}` cannot be run: {error}") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()
        raise InputError(f"`{shlex.join(command)}` failed with status {done.returncode}: {said}")
    return done.stdout


class Part:
    """It has a temporary folder for its files. It ends when its standard input closes, so it
    cannot outlive this process, however that ends."""

    def __init__(self, command: str, host: UnitHost, module: str = "coastwise") -> None:
        self._command, self._host, self._module = command, host, module
        self._process: subprocess.Popen[bytes] | None = None
        made = run_command((*host.shell, "mktemp -d -t coastwise-XXXXXXXX"))
        self._folder = shlex.quote(made.decode().strip().splitlines()[-1])

    def save(self, name: str, document: dict[str, Any]) -> str:
        self._run(f"cat > {shlex.quote(name)}", json.dumps(document).encode())
        return name

    def save_settings(self, name: str, settings: dict[str, Any]) -> str:
        given = {key: value for key, value in settings.items() if value is not None}
        self._run(f"cat > {name}", msgspec.toml.encode({"version": SETTINGS_VERSION} | given))
        return name

    def fetch(self, name: str) -> bytes:
        return self._run(f"cat {shlex.quote(name)}")

    def start(self, settings: dict[str, Any], *flags: str) -> dict[str, str]:
        """Returns what it says when ready."""
        self.save_settings("settings.toml", settings)
        arguments = [self._host.python or sys.executable, "-m", self._module, self._command]
        arguments += ["--config", "settings.toml", "--json", "--until-eof", *flags]
        self._process = process = subprocess.Popen(
            [*self._host.shell, f"cd {self._folder} && exec {shlex.join(arguments)}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for us; the parts are stopped in order
        )
        assert process.stdout
        if not (ready := process.stdout.readline()):
            raise InputError(f"`coastwise {self._command}` did not start; its message is above")
        said: dict[str, str] = json.loads(ready)
        return said

    def tell(self, line: str) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.write(f"{line}\n".encode())

    def kill(self) -> None:
        """Without warning, as a power cut would."""
        if self._process:
            self._process.kill()
        self.stop()

    def remove(self, pattern: str) -> None:
        self._run(f"rm -f {pattern}")

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            try:
                process.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.communicate()

    def close(self) -> None:
        self.stop()
        with suppress(InputError):
            run_command((*self._host.shell, f"rm -r {self._folder}"))

    def _run(self, line: str, given: bytes = b"") -> bytes:
        return run_command((*self._host.shell, f"cd {self._folder} && {line}"), given)
