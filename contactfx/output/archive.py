"""A NumPy archive of arrays whose rows are spread over the ranks, streamed in chunks.

The rows are stored in the order of their labels. No rank holds more than its own and one chunk.
"""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.lib import format as npy

from contactfx.output.folder import replacing
from contactfx.parallel import together

CHUNK = 1 << 16  # rows

type _Piece = tuple[str, bytes | np.ndarray]
"""An array's key, and the next part of its .npy file."""


@dataclass(frozen=True)
class Rows:
    """This rank's rows of some arrays, with their labels, which are stored under `key`."""

    key: str
    labels: np.ndarray
    arrays: Mapping[str, np.ndarray]


def write_archive(
    comm: MPI.Comm, path: Path, spread: Iterable[Rows], whole: Mapping[str, np.ndarray]
) -> None:
    """Replace a file in one stroke. Of the `whole` arrays, rank 0's are stored. Collective."""
    pieces = (piece for rows in spread for piece in _pieces(comm, rows))
    failure = None
    if comm.rank == 0:
        try:
            _write(path, pieces, whole)
        except OSError as error:
            failure = error
    for _ in pieces:  # after a failure too, since the other ranks go on sending
        pass
    with together(comm):
        if failure is not None:
            raise failure


def _write(path: Path, pieces: Iterator[_Piece], whole: Mapping[str, np.ndarray]) -> None:
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for key, parts in groupby(pieces, itemgetter(0)):
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                member.writelines(part for _, part in parts)
        for key, values in whole.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(values), allow_pickle=False)


def _pieces(comm: MPI.Comm, rows: Rows) -> Iterator[_Piece]:
    """Collective, and empty on all ranks but 0. A chunk is a range of labels."""
    order = np.argsort(rows.labels)
    count = comm.allreduce(len(order))
    end = comm.allreduce(int(rows.labels.max(initial=0)), MPI.MAX) + 1
    cuts = np.searchsorted(rows.labels, np.arange(0, end + CHUNK, CHUNK), sorter=order)
    for key, values in {rows.key: rows.labels, **rows.arrays}.items():
        if comm.rank == 0:
            yield key, _header(values, count)
        for start, stop in pairwise(cuts):
            mine = order[start:stop]
            if parts := comm.gather((rows.labels[mine], values.take(mine, axis=0))):
                labels, chunk = map(np.concatenate, zip(*parts, strict=True))
                chunk = chunk.take(np.argsort(labels, kind="stable"), axis=0)
                yield key, chunk.astype(values.dtype, copy=False).ravel().view(np.uint8)


def _header(like: np.ndarray, count: int) -> bytes:
    header, shape = io.BytesIO(), (count, *like.shape[1:])
    npy.write_array_header_1_0(
        header, {"descr": npy.dtype_to_descr(like.dtype), "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


class RowReader:
    """Reads the rows with some labels. Each rank does so for itself.

    It passes over all the others, so that the archive's checksums are verified.

    Attributes:
        complete: Whether the archive has all these labels. If not, nothing can be read.
    """

    def __init__(self, archive: zipfile.ZipFile, key: str, labels: np.ndarray) -> None:
        self._archive, self._order = archive, np.argsort(labels)
        wanted, rows, self._count = labels[self._order], [np.zeros(0, dtype=np.int64)], 0
        for start, stored in self._chunks(key):
            first, last = np.searchsorted(wanted, [stored[0], stored[-1] + 1])
            places = np.searchsorted(stored, wanted[first:last])
            rows.append(start + places[stored[places] == wanted[first:last]])
            self._count += len(stored)
        self._rows = np.concatenate(rows)
        self.complete = len(self._rows) == len(labels)

    def __call__(self, key: str) -> np.ndarray:
        values, count = None, 0
        for start, chunk in self._chunks(key):
            if values is None:
                values = np.empty((len(self._order), *chunk.shape[1:]), chunk.dtype)
            count += len(chunk)
            here = slice(*np.searchsorted(self._rows, [start, count]))
            values[self._order[here]] = chunk[self._rows[here] - start]
        if values is None or count != self._count:
            raise ValueError(f"{key} does not have a row for each label")
        return values

    def _chunks(self, key: str) -> Iterator[tuple[int, np.ndarray]]:
        with self._archive.open(f"{key}.npy") as member:
            npy.read_magic(member)
            (count, *shape), by_columns, dtype = npy.read_array_header_1_0(member)
            if by_columns:
                raise ValueError(f"{key} is not stored by rows")
            for start in range(0, count, CHUNK):
                size = min(CHUNK, count - start), *shape
                data = member.read(math.prod(size) * dtype.itemsize)
                yield start, np.frombuffer(data, dtype).reshape(size)
