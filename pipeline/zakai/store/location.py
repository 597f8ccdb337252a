"""A store's files, on a disk or behind any fsspec URL."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from zakai.errors import InputError


@dataclass(frozen=True)
class Location:
    """Where a store is, with the few operations on files that it needs."""

    url: str  # absolute, so that it means the same to a worker

    @classmethod
    def of(cls, store: object) -> "Location":
        text = str(store).removeprefix("file://")
        if "::" in text and "://" in text:
            raise InputError(f"store={text}: chained URLs are not supported. Give one plain URL.")
        location = cls(
            text.rstrip("/") if "://" in text else str(Path(text).expanduser().absolute())
        )
        if not location.is_local:
            _ = location.filesystem
        return location

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def resolved(self) -> str:
        """With links followed, to tell whether two locations are one."""
        return str(Path(self.url).resolve()) if self.is_local else self.url

    @cached_property
    def filesystem(self) -> Any:
        import fsspec

        protocol = self.url.partition("://")[0]
        try:
            return fsspec.filesystem(protocol, use_listings_cache=False, skip_instance_cache=True)
        except ImportError as error:
            cure = "Install the extra zakai[s3], which brings s3fs." if protocol == "s3" else error
            raise InputError(f"store={self.url} needs a library that is missing. {cure}") from None
        except ValueError:
            raise InputError(f"store={self.url}: fsspec knows no protocol '{protocol}'.") from None

    def beside(self, suffix: str) -> "Location":
        """run.zarr to run.png, for the suffix .png."""
        return Location(self.url.removesuffix(".zarr") + suffix)

    def path(self, key: str) -> str:
        return f"{self.url}/{key}" if key else self.url

    def read(self, key: str) -> bytes | None:
        try:
            if self.is_local:
                return Path(self.path(key)).read_bytes()
            return self.filesystem.cat_file(self.path(key))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """Readers see the old content or the new, never a part."""
        if not self.is_local:
            self.filesystem.pipe_file(self.path(key), content)
            return
        target = Path(self.path(key))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def names(self, folder: str = "") -> list[str]:
        with contextlib.suppress(FileNotFoundError):
            if self.is_local:
                return [entry.name for entry in Path(self.path(folder)).iterdir()]
            entries = self.filesystem.ls(self.path(folder), detail=False)
            return [entry.rstrip("/").rpartition("/")[2] for entry in entries]
        return []

    def files(self, folder: str = "") -> Iterator[str]:
        """The keys of all the files below a folder. A link counts as a file."""
        if not self.is_local:
            root = self.filesystem._strip_protocol(self.url)
            below = self.filesystem.find(self.path(folder))
            yield from (path.removeprefix(root).strip("/") for path in below)
            return
        path = Path(self.path(folder))
        if path.is_dir() and not (folder and path.is_symlink()):
            for name in self.names(folder):
                yield from self.files(f"{folder}/{name}".lstrip("/"))
        elif os.path.lexists(path):
            yield folder

    def remove(self, key: str) -> None:
        """One file, by its exact name, and the folders in the store that this leaves empty."""
        if not self.is_local:
            with contextlib.suppress(FileNotFoundError):
                self.filesystem.rm_file(self.path(key))  # `rm` would read [1] or * as a pattern
            return
        folders = [Path(self.url, parent) for parent in Path(key).parents[:-1]]
        if any(folder.is_symlink() for folder in folders):
            return
        Path(self.path(key)).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            for folder in folders:
                folder.rmdir()

    def __getstate__(self) -> dict[str, str]:
        return {"url": self.url}


def reason(error: Exception) -> str:
    """Why a store couldn't be reached, in a few words."""
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
