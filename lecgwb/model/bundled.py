"""Where the notebooks and the data catalog are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def is_checkout() -> bool:
    return not (_PACKAGE / "_bundled").is_dir()


def bundled_folder(name: str) -> Path:
    return (_PACKAGE.parent if is_checkout() else _PACKAGE / "_bundled") / name
