"""Numba kernels that compile on first use, once per machine, and cost nothing to import.

A new user waits for the compiler, and some lines are dear. Assigning an array to a slice takes it three seconds, and
arithmetic on whole arrays, their methods and `np.zeros` a few tenths each. So write loops, and pass scratch arrays in.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

from pyglim.cache import one_at_a_time

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise, but NaN keeps its meaning: it marks missing samples.
# The reordering makes `isfinite` true of any computed value. Write `abs(x) < math.inf` there; `isnan` is safe.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # nothing calls them from C
_unregistered: list[Callable[..., Any]] = []
_helpers: set[Callable[..., Any]] = set()
_compiling = threading.Lock()


def helper(function: Function) -> Function:
    """Mark a function that kernels call. It may lie in any module, if they import it by its name."""
    _helpers.add(function)
    _unregistered.append(function)
    return function


def kernel(function: Function) -> Function:
    """Compile a function. Always pass it the same types, or it compiles again."""
    return _on_first_call(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """The same for one that makes no array and returns none. It compiles a quarter sooner."""
    return _on_first_call(function, {**_OPTIONS, "_nrt": False})


def _on_first_call(function: Function, options: dict[str, Any]) -> Function:
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with _compiling:
                compiled = compiled or _compile(function, options, arguments)
        return compiled(*arguments)

    return cast(Function, call)


def _compile(function: Callable[..., Any], options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    import numba
    from numba.extending import register_jitable

    # A helper that stayed a call would have two compiled copies, which round differently: the process that compiles
    # would use one, and those that read the cache the other.
    while _unregistered:
        register_jitable(**_OPTIONS, forceinline=True)(_unregistered.pop())
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **options)(function)
        # Numba drops a cached kernel when this stamp changes, and by itself stamps only the kernel's own file.
        index = dispatcher._cache._cache_file
        index._source_stamp = (index._source_stamp, _digest(function, arguments))
    except RuntimeError:  # neither the installation nor the home folder can be written
        dispatcher = numba.njit(nogil=True, **options)(function)
    types = tuple(numba.typeof(argument) for argument in arguments)
    if not _load(dispatcher, types):
        with one_at_a_time(f"{function.__module__}.{function.__name__}"):
            if not _load(dispatcher, types):
                dispatcher.compile(types)
    return dispatcher


def _load(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    """Take a kernel from the cache. Numba's own way first imports its whole compiler, and SciPy, in half a second."""
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)
        try:
            cached = dispatcher._cache._load_overload(types, dispatcher.targetctx)
        except (AttributeError, ImportError):  # there is no cache, or an older version's names a class that is gone
            cached = dispatcher._cache.flush()
        if cached is not None:
            dispatcher.add_overload(cached)
    return cached is not None


def _digest(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """Of what is compiled into a kernel from other files: helpers, constants, and the fields of named tuples."""
    parts, seen, waiting = set(_fields(arguments)), {function}, [function]
    while waiting:
        caller = waiting.pop()
        for name in _names(caller.__code__):
            value = caller.__globals__.get(name)
            if inspect.isfunction(value) and value in _helpers - seen:
                seen.add(value)
                waiting.append(value)
            elif isinstance(value, type):
                parts.add(f"{name}{getattr(value, '_fields', '')}")
            elif isinstance(value, int | float | complex | str | tuple) or hasattr(value, "dtype"):
                parts.add(f"{caller.__module__}.{name}={getattr(value, 'tolist', value.__repr__)()}")
    for path in {inspect.getfile(one) for one in seen}:
        with suppress(OSError):  # an installation may have no sources, and then they do not change
            parts.add(hashlib.sha256(Path(path).read_bytes()).hexdigest())
    return hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _fields(value: Any) -> Iterator[str]:
    if isinstance(value, tuple):
        yield repr(getattr(value, "_fields", ""))
        for item in value:
            yield from _fields(item)
