"""The inner loops of the planner, the cab's roll-outs and the centre's forecast, in C.

They run without the interpreter's lock. A wheel holds the compiled library and its declarations;
in a clone both are made on first use. cffi reads the declarations from the C sources, so a field
or an argument with a wrong name or type raises an error.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railcore.errors import InputError
from railcore.kernel import compiler

_DTYPES = {"double": np.float64, "float": np.float32, "ptrdiff_t": np.intp, "_Bool": np.bool_}


@cache
def ffi() -> Any:
    """The kernel's types, as cffi knows them."""
    path = compiler.FOLDER / compiler.library_name()
    declarations = path.with_suffix(compiler.DECLARATIONS)
    if not (path.exists() and declarations.exists()):
        try:
            compiler.compile_into(compiler.FOLDER)
        except OSError as error:
            raise InputError(f"{compiler.FOLDER}: cannot be compiled: {error}") from None
    scope: dict[str, Any] = {}
    exec(declarations.read_text(encoding="utf-8"), scope)
    return scope["ffi"]


@cache
def library() -> Any:
    """The kernel's exported functions, and the constants of its enums."""
    return ffi().dlopen(str(compiler.FOLDER / compiler.library_name()))


def pointer(array: NDArray[Any]) -> Any:
    """A contiguous array as an argument. The call fails if the function takes another type."""
    return ffi().from_buffer(_array_type(array.dtype), array)


class Struct:
    """One of the kernel's structures. It keeps alive whatever its fields point at."""

    def __init__(self, kind: str, /, **fields: Any) -> None:
        pointer_type, self._arrays, self._inside = _layout(kind)
        self.c: Any = ffi().new(pointer_type)
        """The pointer to pass to the kernel. Numbers are read and written through it."""
        self._kept: dict[str, Any] = {}
        self.set(**fields)

    def set(self, **fields: Any) -> None:
        """An array is copied if it is not laid out as its field needs it, so results must go to
        new arrays of the right type. A structure of doubles is one row of an array."""
        c, kept, from_buffer = self.c, self._kept, ffi().from_buffer
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                array_type, dtype, width = self._arrays[name]
                if width and value.size and value.shape[-1] != width:
                    raise TypeError(f"a row of {name} has {width} numbers, not {value.shape[-1]}")
                value = kept[name] = from_buffer(array_type, np.ascontiguousarray(value, dtype))
            elif isinstance(value, Struct):
                is_inside = name in self._inside
                kept[name], value = value, value.c[0] if is_inside else value.c
            setattr(c, name, value)


@cache
def _array_type(dtype: np.dtype[Any]) -> Any:
    names = {np.dtype(known): name for name, known in _DTYPES.items()}
    return ffi().typeof(f"{names[dtype]}[]")


@cache
def _layout(kind: str) -> tuple[Any, dict[str, tuple[Any, type, int]], set[str]]:
    """A structure's pointer type, and for each field that can point at an array: the C type of
    that array, its NumPy type, and the width of its rows if they are structures. Last come the
    fields that hold a whole structure."""
    arrays: dict[str, tuple[Any, type, int]] = {}
    for name, field in ffi().typeof(kind).fields:
        if field.type.kind != "pointer":
            continue
        item = field.type.item
        array_type = ffi().typeof(f"{item.cname}[]")
        if item.kind == "primitive":
            arrays[name] = array_type, _DTYPES[item.cname], 0
        elif all(column.type.cname == "double" for _, column in item.fields):
            arrays[name] = array_type, np.float64, len(item.fields)
    inside = {name for name, field in ffi().typeof(kind).fields if field.type.kind == "struct"}
    return ffi().typeof(f"{kind} *"), arrays, inside
