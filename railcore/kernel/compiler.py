"""Compile the kernel. The wheel's build hook runs this too, so it imports nothing of ours."""

import contextlib
import hashlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

FOLDER = Path(__file__).parent
DECLARATIONS = ".ffi"
"""The suffix of the file, beside the library, that tells cffi what the library holds."""
# No fused multiply-add, so that every processor rounds alike.
_FLAGS = (
    "-std=c11",
    "-O3",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fvisibility=hidden",
)
_DECLARED = re.compile(
    r"^(?:typedef struct \{.*?^\} \w+;|typedef [\w ]+;|enum \{.*?\};)|^EXPORT (.*?\)) \{",
    re.DOTALL | re.MULTILINE,
)


def library_name() -> str:
    """It changes with the sources, so that a stale library is never loaded."""
    sources = b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.[ch]")))
    return f"kernel-{hashlib.sha256(sources + repr(_FLAGS).encode()).hexdigest()[:12]}.so"


def system_compiler() -> list[str] | None:
    command = shlex.split(os.environ.get("CC", "cc"))
    return command if command and shutil.which(command[0]) else None


def compile_into(folder: Path, target: str | None = None) -> Path:
    """`target` is another machine, as Zig names it."""
    command = None if target else system_compiler()
    if command is None and find_spec("ziglang"):
        command = [sys.executable, "-m", "ziglang", "cc", "-s"]
        command += ["-target", target] if target else []
    if command is None:
        raise OSError("there is no C compiler: install one, or `pip install ziglang`")
    library = folder / library_name()
    draft = folder / f"draft-{os.getpid()}.so"
    command += [*_FLAGS, "-shared", "-fPIC", "-o", str(draft)]
    done = subprocess.run([*command, *sorted(FOLDER.glob("*.c")), "-lm"], capture_output=True)
    if done.returncode:
        raise OSError(done.stderr.decode(errors="replace"))
    _declare(draft.with_suffix(DECLARATIONS)).replace(library.with_suffix(DECLARATIONS))
    return draft.replace(library)


def _declare(path: Path) -> Path:
    """Write the sources' types and exported functions in the form that cffi loads without parsing
    any C. It is the same on every machine."""
    import cffi

    ffi = cffi.FFI()
    sources = [*sorted(FOLDER.glob("*.h")), *sorted(FOLDER.glob("*.c"))]
    found = (m for source in sources for m in _DECLARED.finditer(source.read_text("utf-8")))
    ffi.cdef("\n".join(f"{match[1]};" if match[1] else match[0] for match in found))
    ffi.set_source("kernel", None)
    with contextlib.redirect_stdout(io.StringIO()):  # cffi announces the file
        ffi.emit_python_code(str(path))
    return path
