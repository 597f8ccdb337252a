"""A store's files, on a disk or behind any fsspec URL."""

import contextlib
import functools
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from zakai.errors import InputError
from zakai.store.patience import Result, patiently


def _unguarded() -> None:
    pass


@dataclass(frozen=True)
class Location:
    """Where a store is, with the few operations on files that it needs."""

    url: str  # absolute, so that it means the same to a worker
    patience: float = 0.0  # the seconds for which a fault that may pass is tried again
    # Called before each change. It raises once this command may no longer write.
    guard: Callable[[], None] = field(default=_unguarded, compare=False)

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

    @property
    def filesystem(self) -> Any:
        protocol = self.url.partition("://")[0]
        settings = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
        try:
            return _client(protocol, os.getpid(), tuple(settings))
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

    def patiently(self, operation: Callable[[], Result]) -> Result:
        return patiently(operation, self.patience, self.is_local)

    def read(self, key: str, start: int | None = None, end: int | None = None) -> bytes | None:
        """The file or a slice of it, or None if there is no such file."""

        def from_a_disk() -> bytes:
            with Path(self.path(key)).open("rb") as file:
                first, last, _ = slice(start, end).indices(os.fstat(file.fileno()).st_size)
                file.seek(first)
                return file.read(max(last - first, 0))

        def from_an_object() -> bytes:
            return self.filesystem.cat_file(self.path(key), start=start, end=end)

        try:
            return self.patiently(from_a_disk if self.is_local else from_an_object)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """Readers see the old content or the new, never a part."""
        self.guard()
        if self.is_local:
            self.write_with(key, lambda file: file.write(content), durable=False)
        else:
            self.patiently(lambda: self.filesystem.pipe_file(self.path(key), content))

    def write_with(self, key: str, fill: Callable[[IO[bytes]], Any], durable: bool = True) -> None:
        """Like `write`, for what is too large to hold. If `durable`, it outlasts a power cut."""

        def on_a_disk() -> None:
            target = Path(self.path(key))
            target.parent.mkdir(parents=True, exist_ok=True)
            partial = target.with_name(f".{uuid.uuid4().hex}.partial")
            try:
                with partial.open("wb") as file:
                    fill(file)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)

        def as_an_object() -> None:
            with tempfile.NamedTemporaryFile() as file:
                fill(file)
                file.flush()
                self.filesystem.put_file(file.name, self.path(key))

        self.guard()
        self.patiently(on_a_disk if self.is_local else as_an_object)

    def create(self, key: str, content: bytes) -> None:
        """Of several commands that try this at once, all but one get a FileExistsError."""
        if self.is_local:
            with Path(self.path(key)).open("xb") as file:
                file.write(content)
        else:
            self.filesystem.pipe_file(self.path(key), content, mode="create")

    def names(self, folder: str = "") -> list[str]:
        path = self.path(folder)
        with contextlib.suppress(FileNotFoundError):
            if self.is_local:
                return self.patiently(lambda: [entry.name for entry in Path(path).iterdir()])
            entries = self.patiently(lambda: self.filesystem.ls(path, detail=False))
            return [entry.rstrip("/").rpartition("/")[2] for entry in entries]
        return []

    def files(self, folder: str = "") -> Iterator[str]:
        """The keys of all the files below a folder. A link counts as a file."""
        if not self.is_local:
            root = self.filesystem._strip_protocol(self.url)
            below = self.patiently(lambda: self.filesystem.find(self.path(folder)))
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
        self.guard()
        if not self.is_local:
            with contextlib.suppress(FileNotFoundError):  # `rm` would read [1] or * as a pattern
                self.patiently(lambda: self.filesystem.rm_file(self.path(key)))
            return
        folders = [Path(self.url, parent) for parent in Path(key).parents[:-1]]
        if any(folder.is_symlink() for folder in folders):
            return
        self.patiently(lambda: Path(self.path(key)).unlink(missing_ok=True))
        with contextlib.suppress(OSError):
            for folder in folders:
                folder.rmdir()

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self.url, self.patience)


@functools.cache
def _client(protocol: str, *_identity: object) -> Any:
    """One a process, where fsspec would keep one a thread, with credentials that have changed."""
    import fsspec

    return fsspec.filesystem(protocol, use_listings_cache=False, skip_instance_cache=True)


def reason(error: Exception) -> str:
    """Why a store couldn't be reached, in a few words."""
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
