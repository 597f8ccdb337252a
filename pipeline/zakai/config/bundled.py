"""The config groups that ship with the package. Imports neither Hydra nor YAML."""

from pathlib import Path

GROUPS = ("experiment", "model", "study", "cluster")


def folder() -> Path:
    """The wheel's copy of conf/, else the checkout's."""
    package = Path(__file__).resolve().parents[1]
    packaged = package / "conf"
    return packaged if packaged.is_dir() else package.parents[1] / "conf"


def names(group: str) -> dict[str, str]:
    """Each option of a group, with the comment on its first line as its description."""
    return {
        file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("#").strip()
        for file in sorted((folder() / group).glob("*.yaml"))
    }
