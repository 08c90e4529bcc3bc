"""Put the planner's compiled kernel in the wheel, with the firmware and the other shipped files.

With COASTWISE_FOR=pi, build the kernel for a Pi.
"""

import os
import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_KERNEL = "railcore/kernel"
_COMPILER = runpy.run_path(str(Path(__file__).parent / _KERNEL / "compiler.py"))
_KIT = runpy.run_path(str(Path(__file__).parent / "ground_sim" / "kit.py"))
_FOR_PI = os.environ.get("COASTWISE_FOR") == "pi"


class KernelHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        """Zig is a C compiler that comes as a wheel."""
        return ["ziglang>=0.13"] if _FOR_PI or not _COMPILER["system_compiler"]() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            _COMPILER["compile_into"](_COMPILER["FOLDER"])
            return
        self._scratch = tempfile.TemporaryDirectory()
        target = "aarch64-linux-gnu.2.17" if _FOR_PI else None
        library = _COMPILER["compile_into"](Path(self._scratch.name), target)
        here = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        for path in (library, library.with_suffix(_COMPILER["DECLARATIONS"])):
            build_data["force_include"][str(path)] = f"{_KERNEL}/{path.name}"
        for name, place in _KIT["IN_A_CLONE"].items():
            for path in _KIT["files_in"](folder := Path(self.root, place)):
                inside = f"{_KIT['IN_THE_WHEEL']}/{name}/{path.relative_to(folder)}"
                build_data["force_include"][str(path)] = inside
        build_data["tag"] = f"py3-none-{'manylinux2014_aarch64' if _FOR_PI else here}"
        build_data["pure_python"] = False
