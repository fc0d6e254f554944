"""Writing a file whole."""

import os
import re
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """The number of the open file that a name such as ``/dev/stdout`` stands for."""
    name = Path(path).absolute().as_posix()
    numbered = re.fullmatch(r"(?:/dev|/proc/self)/fd/(\d+)", name)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def write_whole(path: str | os.PathLike[str], content: bytes | Iterable[bytes]) -> None:
    """Write beside the target and then rename, so that a failure leaves what was there."""
    pieces = [content] if isinstance(content, bytes) else content
    descriptor = descriptor_of(path)
    try:
        # A device, a pipe or a file that a shell holds open cannot be replaced.
        if descriptor is not None or (Path(path).exists() and not Path(path).is_file()):
            with open(path if descriptor is None else os.dup(descriptor), "wb") as file:  # noqa: PTH123
                file.writelines(pieces)
        else:
            _replace(Path(path).resolve(), pieces)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _replace(target: Path, pieces: Iterable[bytes]) -> None:
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
