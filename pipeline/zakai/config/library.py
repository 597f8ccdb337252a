"""Where experiments and the options of each group are found."""

import os
from collections.abc import Iterable
from pathlib import Path

from zakai.errors import InputError, suggest

SUFFIXES = (".yaml", ".yml")


class Library:
    """Folders that hold groups. An option in an earlier folder hides one in a later folder."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self.folders = list(folders)

    def options(self, group: str) -> list[str]:
        return sorted({file.stem for folder in self.folders for file in _listed(folder / group)})

    def files(self, path: str) -> list[Path]:
        """The files for a path such as model/benes, the one that counts first."""
        names = [path] if path.endswith(SUFFIXES) else [path + suffix for suffix in SUFFIXES]
        files = (folder / name for folder in self.folders for name in names)
        return list(filter(os.path.isfile, files))

    def experiment_file(self, name: str | os.PathLike[str]) -> Path:
        if name in self.options("experiment"):
            return self.files(f"experiment/{name}")[0]
        file = Path(at_home(os.fspath(name)))
        if not os.path.exists(file):  # noqa: PTH110 (Path's own raises on a name that is too long)
            known = [*self.options("experiment"), *map(str, _listed(file.parent))]
            nearest = suggest(str(name), known)
            raise InputError(f"There is no experiment or file named '{name}'. {nearest}")
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the experiment's YAML file.")
        return file


def at_home(path: str) -> str:
    """Expands a leading `~/` only, so that `~draft.csv` is an ordinary name."""
    return str(Path.home() / path[2:]) if path.startswith("~/") else path


def _listed(folder: Path) -> list[Path]:
    try:
        return [file for file in folder.iterdir() if file.suffix in SUFFIXES]
    except (OSError, ValueError):
        return []
