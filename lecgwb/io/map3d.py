"""The text files of map3d: ``.pts`` with ``.fac``, channel and lead links, and landmarks."""

from pathlib import Path

import numpy as np

from lecgwb.io.files import damaged, existing
from lecgwb.io.text import numbers, text_lines
from lecgwb.model import LecgwbError


def read_mesh(file: Path, faces: Path | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Points and 0-based faces, given either file of the pair."""
    points = read_points(_partner(file, ".pts"))
    return points, read_faces(faces or _partner(file, ".fac"), len(points))


def read_points(file: Path) -> np.ndarray:
    return numbers(file, text_lines(existing(file)), (3, 4))[:, :3]


def read_faces(file: Path, nodes: int) -> np.ndarray:
    faces = numbers(file, text_lines(existing(file)), (3, 4))[:, :3]
    return faces if faces.min() == 0 and faces.max() < nodes else faces - 1


def read_links(file: Path) -> np.ndarray:
    """The pairs in a ``.channels`` or ``.leadlinks`` file, counted from 0. Negative means no data."""
    (_, header), *lines = text_lines(existing(file))
    pairs = numbers(file, lines, (2,)).astype(int)
    if header.split()[0] != str(len(pairs)):
        raise damaged(file, f"it announces {header!r} and lists {len(pairs)}")
    return pairs - 1


def read_landmarks(file: Path) -> list[tuple[str, np.ndarray]]:
    """Each segment's kind, such as "coronary", and its rows of x, y, z and radius."""
    (_, header), *lines = text_lines(existing(file))
    segments = []
    while lines:
        (number, title), *lines = lines
        words = title.split()
        if len(words) < 3 or not words[2].isdecimal() or int(words[2]) > len(lines):
            raise damaged(file, f"line {number} should start a segment but reads {title!r}")
        count = int(words[2])
        segments.append((words[1].lower(), numbers(file, lines[:count], (4,))))
        lines = lines[count:]
    if header.split()[0] != str(len(segments)):
        raise damaged(file, f"it announces {header!r} segments and lists {len(segments)}")
    return segments


def _partner(file: Path, suffix: str) -> Path:
    for candidate in (file.with_suffix(suffix), file.with_suffix(suffix.upper())):
        if candidate.is_file():
            return candidate
    raise LecgwbError(
        f"{file.name} is half of a mesh. Put {file.stem}{suffix} in the same folder, or give faces=. "
        "Points alone open with io.read_electrodes()."
    )
