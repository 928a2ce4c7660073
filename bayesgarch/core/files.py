"""Writing a file in one step, so that a reader sees the old content or the new."""

import os
import uuid
from pathlib import Path

# What a write that was cut short leaves behind.
UNFINISHED = ".bayesgarch-partial"


def write_atomically(path: Path, content: bytes) -> None:
    """Put `content` at `path`, once it is wholly on the disk."""
    partial = path.with_name(uuid.uuid4().hex + UNFINISHED)
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
