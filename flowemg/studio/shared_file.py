"""A text file that another program may change while the studio has it open."""

import shutil
from pathlib import Path

from flowemg.core.errors import FlowemgError
from flowemg.io.atomic import atomic_path


class ConflictError(FlowemgError):
    """Saving would overwrite what someone else has written."""


class SharedFile:
    """Remembers what the file held when it was last read or written; it need not exist."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen = self._bytes()

    @property
    def changed(self) -> bool:
        """Whether another program has written to it since."""
        return self._bytes() not in (self._seen, None)

    def write(self, text: str) -> None:
        """Replace it in one step, with the line ends and permissions that it had."""
        newline = "\r\n" if b"\r\n" in (self._seen or b"") else "\n"
        raw, real = text.replace("\n", newline).encode(errors="replace"), self.path.resolve()
        with atomic_path(real) as temporary:
            temporary.write_bytes(raw)
            if self.changed:
                cause = "it was changed by another program, so it has not been overwritten."
                raise ConflictError(cause, place=str(self.path), fix="Use another name, or open it again.")
            if real.exists():
                shutil.copymode(real, temporary)
        self._seen = raw

    def _bytes(self) -> bytes | None:
        return self.path.read_bytes() if self.path.is_file() else None
