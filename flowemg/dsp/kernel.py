"""The one way in which kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call and cache on disk. No `fastmath`: it would reorder sums and hide NaN."""
    return _compiled(function, "never")


def inlined(function: _Function) -> _Function:
    """A small piece of a kernel, merged into each caller so that their loops still vectorise."""
    return _compiled(function, "always")


def borrowing(function: _Function) -> _Function:
    """A larger piece that makes no array: typed once, merged by LLVM, and free of reference counting."""
    return _compiled(function, "never", forceinline=True, _nrt=False)


def _compiled(function: _Function, inline: Literal["never", "always"], **options: Any) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", inline=inline, **options)(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        _Announcer.message = (
            "Compiling kernels. Set NUMBA_CACHE_DIR to a writable folder to do this only once."
        )
    return cast(_Function, dispatcher)


class _Announcer(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    message = "Compiling the kernels that this needs; later runs start at once."
    done = False

    def on_start(self, event: Any) -> None:
        if not self.done and event.data["dispatcher"].py_func.__module__.startswith("flowemg."):
            self.done = True
            logging.getLogger("flowemg").info(self.message)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
