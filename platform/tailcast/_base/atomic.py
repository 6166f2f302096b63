"""Writing a file so that readers find its old content or its new, and never a part."""

import os
import secrets
import shutil
from pathlib import Path

from tailcast._base.errors import TailcastError


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file at `path`, keeping its permissions. A symbolic link is followed."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise TailcastError(f"cannot write {path}: it is not a plain file")
    partial = target.with_name(f".tailcast-{secrets.token_hex(8)}.part")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise TailcastError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def write_message(path: Path, content: bytes) -> None:
    """For a file that another process awaits. It need not outlast a crash, so it is not synced."""
    partial = path.with_name(f"{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)
