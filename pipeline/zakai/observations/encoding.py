"""Open a text file, whatever its encoding and compression."""

import bz2
import codecs
import gzip
import io
import lzma
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TextIO

from zakai.errors import InputError
from zakai.observations.table import fold

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)),
    "mac_roman",
    "cp850",
)


def open_text(path: Path, encoding: str | None, names: Collection[str]) -> TextIO:
    """The file as text with plain newlines. `names` are those that its header should hold."""
    with path.open("rb") as file:
        magic = file.read(8)
    opener = next((opener for key, opener in _COMPRESSED.items() if magic.startswith(key)), open)
    with opener(path, "rb") as file:
        head = file.read(2**20)
    marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
    codec = marked or encoding or _detect(head, names)
    try:
        beginning = head[:4096].decode(codec, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"observations.encoding: '{codec}' is not a text encoding. "
            "Use a name such as utf-8, utf-16 or cp1252."
        ) from None
    if "\0" in beginning.partition("\n")[0]:
        raise InputError(
            f"{path} is not text in {codec}, nor Parquet, NetCDF, .npy or .xlsx. "
            "Save it as CSV, or set observations.encoding."
        )
    # A damaged character is harmless in a note, and is refused later in a name or a number.
    return io.TextIOWrapper(opener(path, "rb"), codec, errors="replace")


def _detect(head: bytes, names: Collection[str]) -> str:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Code pages agree on digits, so the right one is whichever spells the wanted names.
        def found(page: str) -> int:
            text = fold(head[: 2**14].decode(page, "replace"))
            return sum(fold(name) in text for name in names)

        return max([*_CODE_PAGES, "utf-8"], key=found)
    return "utf-8"
