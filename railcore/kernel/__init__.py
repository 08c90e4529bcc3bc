"""The inner loops of the planner and of the centre's forecast, in C.

They run without the interpreter's lock. A wheel holds the compiled library; in a clone it is
compiled on first use.
"""

import ctypes
from ctypes import POINTER, Structure, c_double, c_int, c_ssize_t, c_void_p
from functools import cache

import numpy as np

from railcore.errors import InputError
from railcore.kernel import compiler
from railcore.units import Floats, Ints

Callback = ctypes.CFUNCTYPE(c_int)


def fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class KernelGrid(Structure):
    _fields_ = (
        ("steps", c_ssize_t),
        *fields(c_void_p, "length_m drag square"),
        ("linear", c_double),
        ("curve_points", c_ssize_t),
        *fields(c_void_p, "curve_mps curve_force"),
    )


class KernelEffort(Structure):
    _fields_ = fields(c_double, "force power friction comfort sign")


class Heat(Structure):
    _fields_ = (
        ("rows", c_ssize_t),
        ("evaluate", Callback),
        *fields(c_void_p, "excess by_force by_duration by_dwell bend"),
    )


class KernelProblem(Structure):
    _fields_ = (
        ("grid", POINTER(KernelGrid)),
        *fields(c_ssize_t, "rows cost_rows bounds dwells"),
        *fields(c_void_p, "coefficients constants free weights"),
        *fields(c_void_p, "steps_before dwells_before signs bounds_s penalties"),
        ("time_price", c_double),
        ("heat", Heat),
        *fields(c_void_p, "e y quantities dual"),
    )


def point(structure: Structure, **arrays: Floats | Ints) -> None:
    """Point fields at arrays, which the structure then keeps alive. An array is copied if it is
    not laid out as C needs it, so pass only new ones for results."""
    for name, given in arrays.items():
        array = structure.__dict__[f"_{name}"] = np.ascontiguousarray(given, np.float64)
        setattr(structure, name, array.ctypes.data)


@cache
def library() -> ctypes.CDLL:
    path = compiler.FOLDER / compiler.library_name()
    if not path.exists():
        try:
            compiler.compile_into(compiler.FOLDER)
        except OSError as error:
            raise InputError(f"{compiler.FOLDER}: cannot be compiled: {error}") from None
    loaded = ctypes.CDLL(str(path))
    loaded.reach.restype, loaded.sweep.restype, loaded.brake_down.restype = c_double, None, None
    loaded.brake_down.argtypes = POINTER(KernelGrid), POINTER(KernelEffort), c_void_p, c_ssize_t
    loaded.reach.argtypes = (
        POINTER(KernelGrid),
        POINTER(KernelEffort),
        c_double,
        c_ssize_t,
        c_double,
    )
    loaded.sweep.argtypes = POINTER(KernelGrid), POINTER(KernelEffort), c_void_p, c_void_p
    loaded.solve.argtypes = POINTER(KernelProblem), c_int, c_ssize_t, c_void_p
    loaded.solve.restype = c_ssize_t
    return loaded
