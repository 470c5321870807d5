"""Keeping warnings, to store them with a result or to carry them from a worker."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

from flowemg.core.errors import FlowemgWarning

Heard = dict[str, type[FlowemgWarning]]


@contextlib.contextmanager
def overheard(*, show: bool = True) -> Iterator[Heard]:
    """Lists each distinct flowemg warning as it is given. With `show`, the user gets it as well."""
    heard: Heard = {}
    with warnings.catch_warnings():
        warnings.simplefilter("always", FlowemgWarning)
        usual = warnings.showwarning

        def listen(message: Any, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, FlowemgWarning):
                usual(message, category, *where)
            elif str(message) not in heard:
                heard[str(message)] = category
                if show:
                    usual(message, category, *where)

        warnings.showwarning = listen  # type: ignore[assignment]
        yield heard
