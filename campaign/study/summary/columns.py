"""The merged tables by bank and column, kept on disk so that memory holds only what is in use."""

import os
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from campaign.numerics.arrays import Array

_BYTES_AT_ONCE = 1 << 25


class Table(Protocol):
    """A structured array is one too."""

    def __getitem__(self, column: str, /) -> Any: ...

    def __len__(self) -> int: ...


class JoinedTable:
    """The rows of one table, and then those of another."""

    def __init__(self, *parts: Table) -> None:
        self.parts = parts

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __getitem__(self, column: str) -> Array:
        return np.concatenate([part[column] for part in self.parts])


class ColumnStore:
    """One nameless file in ``folder``, which goes when this does."""

    def __init__(self, folder: Path | None) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def by_bank(self, table: Any, banks: list[str]) -> dict[str, "StoredTable"]:
        """Return each bank's rows of ``table``, a dataset or an array with a column ``bank``."""
        stored = {bank: StoredTable(self, table.dtype) for bank in banks}
        step = _BYTES_AT_ONCE // table.dtype.itemsize
        for first in range(0, len(table), step):
            rows = table[first : first + step]
            for bank in banks:
                stored[bank].extend(rows[rows["bank"] == bank.encode()])
        self.file.flush()
        return stored


class StoredTable:
    def __init__(self, store: ColumnStore, dtype: np.dtype) -> None:
        self.file, self.dtype, self.length = store.file, dtype, 0
        self.pieces: dict[str, list[tuple[int, int]]] = defaultdict(list)  # sizes and offsets

    def extend(self, rows: Array) -> None:
        self.length += len(rows)
        for name in self.dtype.names or ():
            offset = self.file.tell()
            self.pieces[name].append((self.file.write(rows[name].tobytes()), offset))

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, column: str) -> Array:
        # No position is shared, so forks can read side by side.
        parts = (os.pread(self.file.fileno(), *piece) for piece in self.pieces[column])
        return np.frombuffer(b"".join(parts), self.dtype[column])
