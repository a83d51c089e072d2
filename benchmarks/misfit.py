"""How often the rivals name what is wrong with a model, and how often they accuse a right one."""

import io
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from statistics import median

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from ._misfits import RIGHT, WRONG, Trial
from ._tables import print_table
from ._timing import seconds

#: The method's thresholds were chosen on seeds below 100, and never on these.
SEEDS = range(2000, 2040)


def report() -> None:
    with warnings.catch_warnings(), threadpool_limits(1), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        pace = "Rivals ÷ search", "Median", "Highest"
        header = ("The model has", "Named", "Another cause", "No misfit", *pace)
        title = f"Wrong models, {len(SEEDS)} of each"
        print_table(title, header, (_wrong(*each) for each in WRONG.items()))
        header = ("The data and the model are", "Accused", *pace)
        title = f"Right models, {len(SEEDS)} of each"
        print_table(title, header, (_right(*each) for each in RIGHT.items()))


def _wrong(name: str, make: Callable[[Generator], Trial]) -> tuple[object, ...]:
    causes, pace = _examined(make)
    named, missed = causes.pop(make(np.random.default_rng(0)).cause, 0), causes.pop(None, 0)
    return name, named, _listed(causes), missed, *pace


def _right(name: str, make: Callable[[Generator], Trial]) -> tuple[object, ...]:
    causes, pace = _examined(make)
    del causes[None]
    return name, _listed(causes), *pace


def _listed(causes: Counter[str | None]) -> str:
    return ", ".join(f"{count} `{cause}`" for cause, count in causes.most_common()) or "0"


def _examined(make: Callable[[Generator], Trial]) -> tuple[Counter[str | None], list[str]]:
    """The causes that were named, and the rivals' time over the search's: in all, and by fit."""
    causes, times = Counter[str | None](), []
    for seed in SEEDS:
        run = make(np.random.default_rng(seed)).run()
        run.diagnose()
        # A run keeps what it has found, so each call pays for one more check.
        search = seconds(partial(run.diagnose, search=True))
        rivals = seconds(partial(run.diagnose, search=True, rivals=True))
        found = (each.cause for each in run.diagnose(True, True) if each.kind == "misfit")
        causes[next(found, None)] += 1
        if run.settings.n_components > 1:  # One component has nothing to search.
            times.append((rivals, search))
    ratios = [rivals / search for rivals, search in times]
    in_all = np.divide(*np.sum(times, axis=0))
    return causes, [f"{ratio:.1f}×" for ratio in (in_all, median(ratios), max(ratios))]
