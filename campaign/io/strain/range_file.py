"""A remote HDF5 file for h5py, which fetches a stretch and its index in one request.

HDF5 finds a dataset's chunks through a B-tree, whose leaves lie among the chunks that they list.
Asked for a leaf, we fetch the samples that will be wanted next along with it. That is only a guess
at what to fetch: h5py still reads what it needs, and a wrong guess costs another request.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import h5py
import numpy as np

_METADATA_BYTES = 1 << 14
_LARGEST_NODE = 4096  # a longer read is of a chunk, and more will follow
_KEPT_BLOCKS = 16
# The start of a version 1 B-tree node whose children are leaves of chunks, and the rest of it.
_PARENT_OF_LEAVES, _NODE_HEADING = b"TREE\x01\x01", 24
_ENTRY = np.dtype([("skipped", "V8"), ("sample", "<u8"), ("also_skipped", "V8"), ("child", "<u8")])
# A leaf is made when the one before overflows, and takes over a tenth of that one's 64 chunks.
_CHUNKS_BEFORE_A_LEAF, _CHUNKS_BEFORE_THE_FIRST = 9, 66


class _Wanted(NamedTuple):
    """Samples, and the bytes that one sample and one chunk take before compression."""

    first: int
    last: int
    sample_bytes: int
    chunk_bytes: int


class RangeFile(io.RawIOBase):
    """``fetch`` gives the bytes from a first to a last; ``head`` are the file's first."""

    def __init__(self, fetch: Callable[[int, int], bytes], head: bytes, size: int) -> None:
        self.fetch, self.size = fetch, size
        self.position = 0
        self.blocks, self.head_bytes = [(0, head)], len(head)
        self.wanted: _Wanted | None = None
        self.first_samples: dict[int, int] = {}  # by the address of each leaf that is known

    @contextmanager
    def expecting(self, dataset: h5py.Dataset, first: int, last: int) -> Iterator[None]:
        """Around the reading of these samples."""
        size = dataset.dtype.itemsize
        self.wanted = _Wanted(first, last, size, size * (dataset.chunks or (0,))[0])
        try:
            yield
        finally:
            self.wanted = None

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def tell(self) -> int:
        return self.position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        length, filled = max(min(len(view), self.size - self.position), 0), 0
        while filled < length:
            start, block = self._block(length - filled)
            part = block[self.position - start : self.position - start + length - filled]
            view[filled : filled + len(part)] = part
            filled += len(part)
            self.position += len(part)
        if self.wanted and view[: len(_PARENT_OF_LEAVES)] == _PARENT_OF_LEAVES:
            self._note_leaves(view[:filled])
        return filled

    def _note_leaves(self, node: memoryview) -> None:
        count = int.from_bytes(node[6:8], "little")
        if len(node) >= _NODE_HEADING + count * _ENTRY.itemsize:
            entries = np.frombuffer(node, _ENTRY, count, _NODE_HEADING)
            self.first_samples.update(entries[["child", "sample"]].tolist())

    def _block(self, needed: int) -> tuple[int, bytes]:
        for number, (start, block) in enumerate(self.blocks):
            if start <= self.position < start + len(block):
                self.blocks.insert(0, self.blocks.pop(number))
                return start, block
        before, after = self._reach(needed)
        first = max(self.position - before, min(self.head_bytes, self.position))
        last = min(self.position + max(after, needed, _METADATA_BYTES), self.size) - 1
        self.blocks = [(first, self.fetch(first, last)), *self.blocks[:_KEPT_BLOCKS]]
        return self.blocks[0]

    def _reach(self, needed: int) -> tuple[int, int]:
        """How many bytes to fetch before this position, and from it on."""
        if not (wanted := self.wanted):
            return 0, 0
        length = (wanted.last - wanted.first) * wanted.sample_bytes + wanted.chunk_bytes
        if self.position in self.first_samples:
            first_sample = self.first_samples[self.position]
            lead = (wanted.first - first_sample) * wanted.sample_bytes
            chunks = _CHUNKS_BEFORE_A_LEAF if first_sample else _CHUNKS_BEFORE_THE_FIRST
            return max(chunks * wanted.chunk_bytes - lead, 0), max(lead, 0) + length
        return 0, length if needed > _LARGEST_NODE else 0
