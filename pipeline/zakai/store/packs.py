"""A store's finished pieces, kept in few files.

A worker writes each piece as files of its own. The command then moves them into packs: many at a
time while it runs, and all into one at its end. A pack is whole on disk before anything that it
holds is removed. It is those files end to end, then their offsets as JSON, then the length of that.
Unlike a zip archive's, each piece takes one request, whose failure can't pass for damage.
"""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

from zakai.store import pieces
from zakai.store.location import Location
from zakai.store.nodes import FILES_OF_ONE_CHUNK
from zakai.store.ownership import HALF_A_PACK, OF_A_PIECE, PACK, PIECE
from zakai.store.pieces import SUMMARIES, Piece

MOST_LOOSE = 512  # pieces, of four inodes each
AT_ONCE = 16  # requests to an object store
COPIED_BYTES = 16 << 20
DIGITS = 12  # of the index's length

Index = dict[str, list[int]]  # where each file of a piece starts, and where the last ends


class StoredPieces:
    """The pieces of a store by name, whether loose or packed."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._finished: set[str] = set()  # loose, and known to be whole
        self._list()

    def names(self) -> set[str]:
        return self._loose.union(*self._packs.values())

    def load(self, name: str) -> Piece | None:
        """None if it is missing or damaged."""
        piece = self._load(name)
        if piece is None and {*self._packs} != {*filter(PACK.fullmatch, self._entries())}:
            self._list()  # the command that is writing the store has moved it
            piece = self._load(name)
        return piece

    def add(self, name: str) -> None:
        """Notes a piece that a worker has written."""
        self._loose.add(name)
        self._finished.add(name)
        if len(self._finished) >= MOST_LOOSE:
            names, self._finished = self._finished, set()
            self._pack(names, merged=[])
            self._remove(f"{SUMMARIES}/{n}/{key}" for key in FILES_OF_ONE_CHUNK for n in names)

    def pack_all(self) -> None:
        """Leaves one pack, and nothing half written. For when the workers have ended."""
        keys, earlier = list(self._location.files(SUMMARIES)), list(self._packs)
        loose = {key: match[1] for key in keys if (match := OF_A_PIECE.fullmatch(key))}
        if loose or len(earlier) > 1:
            self._pack(set(loose.values()), merged=earlier)
            self._remove(f"{SUMMARIES}/{pack}" for pack in earlier)
        self._remove([*loose, *filter(HALF_A_PACK.fullmatch, keys)])

    def _entries(self) -> list[str]:
        return self._location.names(SUMMARIES)

    def _list(self) -> None:
        entries = sorted(self._entries())
        self._loose = set(filter(PIECE.fullmatch, entries))
        self._packs = {pack: self._index(pack) for pack in filter(PACK.fullmatch, entries)}

    def _read(self, pack: str, start: int, end: int | None = None) -> bytes:
        return self._location.read(f"{SUMMARIES}/{pack}", start, end) or b""

    def _index(self, pack: str) -> Index:
        """Empty if it is damaged."""
        try:
            length = int(self._read(pack, -DIGITS))
            index = json.loads(self._read(pack, -DIGITS - length, -DIGITS))
            return {
                name: [int(a), int(b), int(c)] for name, (a, b, c) in index.items() if a < b < c
            }
        except (ValueError, TypeError, AttributeError):
            return {}

    def _load(self, name: str) -> Piece | None:
        path = f"{SUMMARIES}/{name}"
        if name in self._loose and (piece := pieces.load(self._location, path)):
            return piece
        for pack, index in reversed(self._packs.items()):
            if name in index:
                start, middle, end = index[name]
                content = self._read(pack, start, end)
                files = content[: middle - start], content[middle - start :]
                return pieces.decoded(path, dict(zip(FILES_OF_ONE_CHUNK, files, strict=True)))
        return None

    def _pack(self, names: set[str], merged: list[str]) -> None:
        """Writes a new pack, of earlier packs and then of loose pieces."""
        index: Index = {}

        def fill(file: IO[bytes]) -> None:
            for pack in merged:
                offset, own = file.tell(), self._packs[pack]
                size = max((ends[-1] for ends in own.values()), default=0)
                for start in range(0, size, COPIED_BYTES):
                    file.write(part := self._read(pack, start, min(start + COPIED_BYTES, size)))
                    if len(part) < COPIED_BYTES:
                        break
                index.update({name: [offset + end for end in ends] for name, ends in own.items()})
            for name, files in self._each(loose_files, sorted(names)):
                if all(files):
                    index[name] = [*itertools.accumulate(map(len, files), initial=file.tell())]
                    file.writelines(files)
            text = json.dumps(index).encode()
            file.write(text + b"%0*d" % (DIGITS, len(text)))

        def loose_files(name: str) -> tuple[str, list[bytes | None]]:
            keys = (f"{SUMMARIES}/{name}/{key}" for key in FILES_OF_ONE_CHUNK)
            return name, list(map(self._location.read, keys))

        number = 1 + max((int(pack.partition(".")[0]) for pack in self._packs), default=0)
        self._location.write_with(f"{SUMMARIES}/{number:08}.pack", fill)
        kept = {pack: own for pack, own in self._packs.items() if pack not in merged}
        self._packs, self._loose = kept | {f"{number:08}.pack": index}, self._loose - names

    def _remove(self, keys: Iterable[str]) -> None:
        list(self._each(self._location.remove, list(keys)))

    def _each(self, function: Callable[[str], Any], keys: list[str]) -> Iterator[Any]:
        if self._location.is_local:
            yield from map(function, keys)
            return
        with ThreadPoolExecutor(AT_ONCE) as pool:
            for first in range(0, len(keys), 4 * AT_ONCE):  # so that few are held at a time
                yield from pool.map(function, keys[first : first + 4 * AT_ONCE])
