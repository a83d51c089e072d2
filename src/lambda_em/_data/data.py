"""Rows that have been read and checked, with what the check found out about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.pickling import Stored
from .._common.typing import Array
from .chunks import Chunks, MemoryChunks
from .known import Known


@dataclass(frozen=True, eq=False)
class Data(Stored):
    chunks: Chunks
    columns: tuple[str, ...] | None
    #: The weight of each chunk, by its first row.
    chunk_weights: dict[int, float]
    total_weight: float
    #: The number of rows whose weight is positive.
    n_counted: int
    #: Whether any cell is missing, and the columns in which all are.
    has_gaps: bool = False
    unobserved: tuple[int, ...] = ()
    #: Whether the weights are only there to leave out rows in which nothing is observed.
    own_weights: bool = False
    #: The columns that came as a category type.
    categories: tuple[int, ...] = ()
    #: The row labels, if X came from pandas.
    index: Any = None
    known: Known | None = None

    def known_at(self, rows: Array) -> Array | None:
        """The component of each of these rows, or −1; or None if no row's is known."""
        return None if self.known is None else self.known.at(rows)

    @property
    def is_weighted(self) -> bool:
        """Whether the user gave a `sample_weight`."""
        return self.chunks.weights is not None and not self.own_weights

    def __getstate__(self) -> dict[str, Any]:
        # The index is left out, since pandas' own pickles do not open in older versions of it.
        kept = {name: v for name, v in vars(self).items() if name not in ("chunks", "index")}
        X, threads = self.chunks.X, self.chunks.threads
        rows = np.asarray(X) if isinstance(X, np.ndarray) else X
        return kept | {"X": rows, "weights": self.chunks.weights, "threads": threads}

    def __setstate__(self, state: dict[str, Any]) -> None:
        X, weights, threads = (state.pop(name) for name in ("X", "weights", "threads"))
        if isinstance(X, np.ndarray):
            X.setflags(write=False)
            vars(self).update(state, chunks=MemoryChunks(X, weights, threads))
        else:
            from .dask_chunks import DaskChunks

            vars(self).update(state, chunks=DaskChunks(X, weights, False))
