"""Keeping warnings, to store them with a result or to carry them from a worker."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

from flowemg.core.errors import FlowemgWarning


@contextlib.contextmanager
def overheard(*, show: bool = True) -> Iterator[list[str]]:
    """Lists each distinct flowemg warning as it is given. With `show`, the user gets it as well."""
    heard: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", FlowemgWarning)
        usual = warnings.showwarning

        def listen(message: Any, category: type[Warning], *where: Any) -> None:
            ours = issubclass(category, FlowemgWarning)
            if not ours or (show and str(message) not in heard):
                usual(message, category, *where)
            if ours and str(message) not in heard:
                heard.append(str(message))

        warnings.showwarning = listen  # type: ignore[assignment]
        yield heard
