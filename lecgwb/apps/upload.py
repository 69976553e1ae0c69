"""Files that a visitor drops on a page. They live in that visitor's memory, and on disk only while they are read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import panel as pn
import panel.models.file_dropper  # a served page gets the scripts of the models that are loaded by then

from lecgwb.model import LecgwbError

T = TypeVar("T")
LARGEST_UPLOAD_MB, MOST_FILES = 500, 8
# Where a format has several files, the one to open.
_FIRST = (".hea", ".pts")


def drop_zone() -> pn.widgets.FileDropper:
    # FileInput drops the connection above 20 MB; this one sends chunks.
    limits = {"max_files": MOST_FILES, "max_total_file_size": f"{LARGEST_UPLOAD_MB}MB", "chunk_size": 4_000_000}
    return pn.widgets.FileDropper(multiple=True, previews=[], height=110, **limits)


def read_dropped(files: dict[str, bytes | str], reader: Callable[[Path], T]) -> T:
    """What `reader` makes of the main one among the dropped files."""
    with _on_disk(files) as paths:
        try:
            return reader(min(paths[::-1], key=lambda path: path.suffix.lower() not in _FIRST))
        except LecgwbError as error:
            raise LecgwbError(str(error).replace(f"{paths[0].parent}/", "")) from error


@contextmanager
def _on_disk(files: dict[str, bytes | str]) -> Iterator[list[Path]]:
    if len(files) > MOST_FILES or sum(map(len, files.values())) > LARGEST_UPLOAD_MB * 1e6:
        raise LecgwbError(f"An upload may have {MOST_FILES} files and {LARGEST_UPLOAD_MB} MB. Use a notebook for more.")
    with TemporaryDirectory() as folder:
        # A name comes from the visitor, so only its last part and only harmless characters are kept.
        paths = [
            Path(folder) / (re.sub(r"[^\w. ()+-]", "_", re.split(r"[/\\]", name)[-1]).lstrip(".")[-100:] or "upload")
            for name in files
        ]
        for path, content in zip(paths, files.values(), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        yield paths
