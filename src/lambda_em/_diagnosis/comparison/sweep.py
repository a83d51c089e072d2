"""A table of λ against k around one run, and a run for each of its cells."""

from dataclasses import replace

import numpy as np

from ..._engine.given import conform
from ..._engine.mixture import Mixture
from ..._engine.starts import choose_start
from ..._model.run import Run
from .table import Criterion, Score, Table, ranking
from .validation import PSEUDO_COUNT, Cell

#: A value of λ, and one of k.
Place = tuple[float, int]


class LambdaTable:
    def __init__(self, run: Run, lams: list[float], ks: list[int], seed: int, split: str) -> None:
        self.lams, self.ks, self._seed = lams, ks, seed
        self._problem, self._first = run._problem.changed(), run[0].mixture
        # The table gives starts of its own to its last model, and EM makes the best use of them.
        self._order = sorted(lams, key=lambda lam: -abs(lam - 1))
        problems = [self._problem.changed(lam=lam) for lam in self._order]
        fixed_at = self._first if run.settings.fixed else None
        self.table = Table(
            problems, ks, seed, validates=True, finishes_all=True, split=split, fixed_at=fixed_at
        )
        self._runs: dict[Place, tuple[Mixture | None, Run]] = {}

    def scores(self) -> dict[Place, Score]:
        scores = {self._place(cell): score for cell, score in self.table.scores().items()}
        return dict(sorted(scores.items(), key=lambda item: item[0][::-1]))

    def best(self, criterion: Criterion) -> list[Place]:
        """The winner and any that nearly tie with it; or nothing, if no fit is sound."""
        order, ties = ranking(self.table.scores(), criterion)
        return list(map(self._place, [*order[:1], *ties]))

    def _place(self, cell: Cell) -> Place:
        return self._order[cell[0]], cell[1]

    def run(self, lam: float, k: int) -> Run:
        """A run that starts at the cell's fit; or if it has none, from the default start."""
        cell = self._order.index(lam), k
        mixture = self.table.fit(cell).mixture if cell in self.table.cells else None
        if (lam, k) not in self._runs or self._runs[lam, k][0] is not mixture:
            problem = self.table.problems[cell[0]]
            problem.check_size(k)
            holds_values = problem.settings.fixed and k == len(self._first.weights)
            start = mixture or (self._first if holds_values else None)
            start = start or choose_start(problem, k, "kmeans", np.random.RandomState(self._seed))
            self._runs[lam, k] = mixture, Run(problem, conform(problem, start))
        return self._runs[lam, k][1]

    def place_of(self, run: Run) -> Place | None:
        return next((place for place, (_, other) in self._runs.items() if other is run), None)

    def suits(self, run: Run) -> bool:
        """Whether the run has the same data, and the same settings but for λ."""
        ours, theirs = self._problem, run._problem
        same_settings = replace(theirs.settings, lam=ours.settings.lam) == ours.settings
        return theirs.data is ours.data and same_settings

    @property
    def is_smoothed(self) -> bool:
        """Whether the fits that are scored on held-out rows have a prior that the run lacks."""
        family = self._problem.settings.family
        return family._with_prior(PSEUDO_COUNT) != family
