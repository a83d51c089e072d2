"""How categorical components look: a bar for the chance of each level."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._common.typing import Array, Parameters
from ..._data.levels import Levels, positions_among, values_of
from ..._data.sample import Sample
from .._appearance import CHANCE, Appearance, Bars, Column, Notation, Reported

#: Thousands of bars can be neither read nor sent. With more levels than the first number in all,
#: each column has at most the second number of bars.
_MOST_LEVELS, _MOST_BARS = 1000, 20


class CategoricalAppearance(Appearance):
    def numeric_columns(self, d: int) -> list[int]:
        return []

    def views(self, d: int) -> list[str]:
        return ["answers"]

    def chances_below(self, parameters: Parameters, c: int, x: Array, X: Array) -> Array:
        levels = self.family._coding.levels or ()
        values, first = values_of(levels[c]), sum(map(len, levels[:c]))
        order = np.argsort(values)
        below = np.cumsum(parameters["probabilities"][:, first + order], axis=1)
        return np.pad(below, [(0, 0), (1, 0)])[:, values[order].searchsorted(x, side="right")]

    def bars(self, sample: Sample) -> Bars:
        return _level_bars(self.family._coding.levels or (), sample)

    def numbers(
        self, parameters: Parameters, names: Sequence[str], bars: Bars | None
    ) -> list[Column]:
        assert bars
        pairs = zip(names, bars.names, strict=False)
        headings = [f"{name}: {level}" for name, levels in pairs for level in levels]
        return list(zip(headings, bars.heights(parameters).T, strict=False))

    def reported(self, parameters: Parameters, names: Sequence[str]) -> list[Reported]:
        pairs = zip(names, self.family._coding.levels or (), strict=True)
        labels = [f"{name}: {level}" for name, levels in pairs for level in levels]
        return [Reported("chance", labels, parameters["probabilities"], CHANCE, 1)]

    def summary(self, parameters: Parameters, names: Sequence[str]) -> tuple[str, list[Column]]:
        levels = self.family._coding.levels or ()
        tables = np.hsplit(parameters["probabilities"], np.cumsum([len(own) for own in levels]))
        return "likeliest level", [
            (
                name,
                np.array([f"{own[chances.argmax()]} ({chances.max():.0%})" for chances in table]),
            )
            for name, own, table in zip(names, levels, tables, strict=False)
        ]

    def formula(self, notation: Notation) -> list[str]:
        return [f"chance of level c = {notation.average('[x_i = c]')}"]

    def changes(self, old: Parameters, new: Parameters, sample: Sample) -> tuple[Array, str]:
        moves = np.abs(new["probabilities"] - old["probabilities"])
        return moves.max(axis=1), "Class {} changed most."


class _LevelBars(NamedTuple):
    names: Levels
    #: For each of the family's levels, column after column, the bar that it belongs to.
    bars: Array

    def heights(self, parameters: Parameters) -> Array:
        return np.array([np.bincount(self.bars, own) for own in parameters["probabilities"]])


def _level_bars(levels: Levels, sample: Sample) -> _LevelBars:
    """A bar for every level; or one for each of a column's commonest, and one for the rest."""
    too_many = sum(map(len, levels)) > _MOST_LEVELS
    names: list[tuple[Any, ...]] = []
    bars, first = [], 0
    for own, cells in zip(levels, sample.X.T, strict=True):
        kept = np.arange(len(own))
        if too_many and len(own) > _MOST_BARS:
            counts = np.bincount(positions_among(values_of(own), cells), sample.weights, len(own))
            kept = np.sort(np.argsort(-counts, kind="stable")[: _MOST_BARS - 1])
        rest = [f"({len(own) - len(kept):,} others)"] if len(kept) < len(own) else []
        names.append((*(own[i] for i in kept), *rest))
        bar = np.full(len(own), len(kept))
        bar[kept] = np.arange(len(kept))
        bars.append(first + bar)
        first += len(names[-1])
    return _LevelBars(tuple(names), np.concatenate(bars))
