"""How kernels are compiled, and the records that hold their state."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# One element of a structured array. Kernels read and write its fields as attributes.
Record = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])


def record(**fields: Any) -> np.dtype:
    """A structured type from `name=type` or `name=(type, length)`."""
    return np.dtype(list(fields.items()), align=True)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Inlined and without reference counts, calling it is free."""
    return _compile(function, _nrt=False, forceinline=True, no_cfunc_wrapper=True)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that creates arrays."""
    return _compile(function, no_cfunc_wrapper=True)


def _compile(function: _Function, **options: Any) -> Any:
    # Numba names its cache file after the function and watches only that function's own source file.
    function.__qualname__ += f"_{_fingerprint(function.__module__.rpartition('.')[2]):08x}"
    return numba.njit(cache=True, error_model="numpy", **options)(function)


@cache
def _fingerprint(module: str) -> int:
    """A checksum of one module of this package and of all that it imports from the package."""
    source = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = re.findall(rb"^from detectors\.(\w+) import", source, re.MULTILINE)
    return zlib.crc32(source + repr([_fingerprint(name.decode()) for name in imported]).encode())
