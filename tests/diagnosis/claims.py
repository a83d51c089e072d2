"""Reads what a fit says of itself, and checks each claim against its memberships and its rows.

It takes the rows, the parameters and the memberships from the public API, and nothing else from
the package, so that it cannot share a mistake with the code that wrote the sentence.
"""

import re
import warnings
from itertools import combinations

import numpy as np
import pytest

from lambda_em.exceptions import CollapseError, FitWarning
from tests.support import degenerate

LIST = r"(\d+(?:, \d+)*(?: and \d+(?: more)?)?)"
COLUMNS = r"columns? (\d+(?:, \d+)*)( and \d+ more)?"
HINT = " lambda_em.debug(X, model) shows it, and tries cures."


def numbers(listing):
    """Those that a listing spells out."""
    return [int(n) for n in re.findall(r"\d+", re.sub(r"\d+ more", "", listing))]


def rank(X):
    """The number of directions in which complete rows have a spread."""
    centred = X - X[0]
    scale = np.abs(centred).max(axis=0)
    values = np.linalg.svd(centred / np.where(scale > 0, scale, 1), compute_uv=False)
    return int((values > 1e-4 * np.sqrt(len(X))).sum())


def complete(X):
    return X[~np.isnan(X).any(axis=1)]


def different(X):
    return len(np.unique(np.nan_to_num(X, nan=np.inf), axis=0))


def values_in(cells):
    return np.unique(cells[~np.isnan(cells)])


class Moment:
    """One step of a run, against which a sentence is read."""

    def __init__(self, run, index):
        self.run, self.step, self.X = run, run[index], run.X
        weights = np.ones(len(run.X)) if run.sample_weight is None else run.sample_weight
        self.weights = weights * ~np.isnan(run.X).all(axis=1)
        self.q = run.memberships(index) * (self.weights > 0)[:, None]
        if self.step.phase == "start":
            self.q = (self.weights > 0)[:, None] * self.step.mixture.weights
        self.counts = self.weights @ self.q
        #: The counts in rows, where weights that sum to less than the rows are shares.
        self.sizes = self.counts * max(1, np.count_nonzero(self.weights) / self.weights.sum())

    def held(self, j, event):
        """Those of an event's rows that belong to component j."""
        rows = np.array(event.rows)
        usual = self.weights @ self.q[:, j] ** 2 / self.counts[j]
        return rows[self.q[rows, j] >= 0.49 * np.minimum(self.q[rows].max(axis=1), usual)]


def check_counts(now, which, message):
    stated = re.search(r"effective counts? of (.*?)(?: out of [\d.,]+)?[.:](?: |$)", message)[1]
    for j, count in zip(which, re.split(", | and ", stated), strict=False):
        if "more" not in count:
            count = float(count.replace(",", ""))
            assert count == pytest.approx(now.counts[j], rel=0.06, abs=0.051 * (count >= 0.1))


def check_emptied(now, event, which):
    run, message = now.run, event.message
    if "as good as empty" in message:
        check_counts(now, which, message)
        assert (now.sizes[which] < 0.5).all()
    else:
        assert (now.counts[which] < 1e-150).all()
    if len(which) > 1:  # They may have lost their rows at different iterations.
        return
    (j,), then = which, Moment(run, event.index)
    assert then.sizes[j] < 0.5
    basis = max(event.index - 1, 0)
    mixture, counted = run[basis].mixture, now.weights > 0
    cost = run.cost(basis)[counted]
    lead = np.delete(cost, j, axis=1).min(axis=1) - cost[:, j]
    if event.cause == "far_from_data":
        name, mean = mixture.family.name, mixture.means[j]
        if name == "gaussian":
            deviations = np.sqrt(mixture.covariances[j].diagonal())
        else:
            deviations = mean / np.sqrt(mixture.shapes[j] if name == "gamma" else 1)
        assert (np.nanmax(np.abs(now.X[counted] - mean) / deviations, axis=1) > 4).all()
    elif event.cause == "outcompeted":
        assert lead.max() < 0
    elif event.cause == "shared_rows" and "a tie goes to the first" in message:
        assert (then.step.lam, lead.max()) == (0, pytest.approx(0, abs=1e-9))
    elif event.cause in ("shared_rows", "light_rows"):
        assert lead.max() >= 0
    elif found := re.search(
        r"fewer distinct rows (?:that count )?\((\d+)\) than the (\d+)", message
    ):
        assert int(found[1]) < int(found[2]) == len(mixture.weights)
        assert "gaps filled" in message or int(found[1]) == different(now.X[counted])
    else:
        assert re.search("started with (next to )?no weight", message)
        assert mixture.weights[j] < 1e-9


def check_collapsed(now, event, which):
    message = event.message
    check_counts(now, which, message)
    assert (np.maximum(now.sizes, now.q.sum(axis=0))[which] >= 0.5).all(), "it is as good as empty"
    if event.cause == "flat_data":
        check_flat_data(now, event)
    elif event.cause == "two_values":
        assert max(len(values_in(cells)) for cells in now.X[now.weights > 0].T) == 2
    else:
        for place, j in enumerate(which):
            check_cause(now, event, j, place)


def check_flat_data(now, event):
    X = now.X[now.weights > 0]
    if "is constant" in event.message or "is all 0" in event.message:
        assert all(len(values_in(X[:, c])) == 1 for c in event.columns)
    elif "needs more rows" in event.message:
        assert len(X) <= X.shape[1]
    else:
        columns = numbers(re.search(COLUMNS, event.message)[1])
        block = complete(X[:, columns if len(columns) < 5 else slice(None)])
        assert not len(block) or rank(block) < block.shape[1]


def check_cause(now, event, j, place):
    message, rows, columns = event.message, now.held(j, event), list(event.columns)
    X, alone = now.X[rows], message.startswith("Component ")
    share = now.weights[rows] @ now.q[rows, j] / now.counts[j]
    if "nearly all" not in message.lower() and event.cause != "nearly_flat":
        assert share > 0.89 or "small shares" in message, f"these rows are {share:.0%} of it"
    if event.cause == "one_point":
        assert all(len(values_in(cells)) <= 1 for cells in X.T)
        if "gaps" in message:
            assert np.isnan(X).any() or not alone
        else:
            assert different(X) == 1
            assert len(X) == 1 or "copies" in message
            assert len(X) > 1 or "a single row" in message
    elif found := re.search(r"has only (\d+) (different )?rows? with no gap", message):
        block = complete(X[:, columns])
        assert int(found[1]) == (different(block) if found[2] else len(block)) <= len(columns)
    elif "too few rows are observed together" in message:
        sets = (c for n in range(2, len(columns) + 1) for c in combinations(columns, n))
        assert any(0 < different(complete(X[:, c])) <= len(c) for c in sets)
    elif found := re.search(r"(\d+) (different )?rows?(?:, which)? cannot span (\d+) col", message):
        n = different(X) if found[2] else len(X)
        assert n == int(found[1]) if alone else n <= int(found[1])
        assert 0 < int(found[1]) <= int(found[3]) <= X.shape[1]
    elif "one of its rows is observed" in message:
        assert ((~np.isnan(X[:, columns])).sum(axis=0) == 1).all()
    elif event.cause == "tied_values":
        check_tie(now, event, j, place)
    elif event.cause == "dependent_columns":
        assert "observed" in message or "some of" in message or not np.isnan(X[:, columns]).any()
        sets = [c for n in range(2, len(columns) + 1) for c in combinations(columns[:9], n)]
        blocks = (complete(X[:, c]) for c in [columns, *(sets if "some of" in message else [])])
        assert any(len(block) and rank(block) < block.shape[1] for block in blocks)
    else:
        assert "line up or huddle" in message
        assert "are few" not in message or len(X) < 2 * (X.shape[1] + 3)


def check_tie(now, event, j, place):
    message, columns = event.message, list(event.columns)
    cells = now.X[now.held(j, event)][:, columns]
    tied = np.array([len(values_in(each)) == 1 for each in cells.T])
    assert tied.any() if "some of" in message else tied.all()
    assert "observed" in message or not np.isnan(cells[:, tied]).any(axis=0).all()
    if found := re.search(r"one value \((.*?)\) in", message):
        value, column = values_in(cells[:, 0])[0], now.X[:, columns[0]]
        assert place > 4 or re.split(", | and ", found[1])[place] == f"{value:g}"
        mass = now.weights * now.q[:, j] * ~np.isnan(column)
        assert mass[column == value].sum() > 0.75 * mass.sum() or "small shares" in message
        if levels := re.search(r"takes only (\d+) values", message):
            assert int(levels[1]) == len(values_in(column[now.weights > 0]))


def check_floored(now, event, which):
    assert (np.maximum(now.sizes, now.q.sum(axis=0))[which] >= 0.5).all(), "it is as good as empty"
    if now.run.settings.covariance_type in ("full", "diag"):
        for j in which:
            X = now.X[now.held(j, event)]
            varying = [len(values_in(cells)) > 1 for cells in now.X[now.weights > 0].T]
            assert all(len(values_in(cells)) != 1 for cells in X.T[varying])


def check_coincident(now, event):
    names = re.match("Components (.*?) (coincide|are the same)", event.message)[1]
    assert ";" not in names or "together they do the work of one" not in event.message
    for group in map(numbers, names.split(";")):
        # Components that are alike split every row that they hold in one proportion.
        posterior = now.step.mixture.predict_proba(now.X)[:, group]
        expected = np.outer(posterior.sum(axis=1), now.step.mixture.weights[group])
        expected /= now.step.mixture.weights[group].sum()
        mass = now.weights @ posterior.sum(axis=1)
        assert now.weights @ np.abs(posterior - expected).sum(axis=1) < 0.1 * mass


def check_outlier(now, event):
    rows, counted = list(event.rows), now.weights > 0
    value = float(re.search(r"out (?:at|as) (\S+),", event.message)[1])
    assert np.isclose(now.X[rows][:, event.columns], value, rtol=1e-5).any()
    labels = np.where(counted, now.step.mixture.predict_proba(now.X).argmax(axis=1), -1)
    if found := re.search(f"the whole of components? {LIST}", event.message):
        for j in numbers(found[1]):
            assert set(np.flatnonzero(labels == j)) <= set(rows)
    if found := re.search(f"most of the spread within components? {LIST}", event.message):
        for j in numbers(found[1]):
            own = np.flatnonzero(labels == j)
            rest = np.setdiff1d(own, rows)
            assert len(rest)
            with_them, without = (
                np.ma.average((cells - np.ma.average(cells, 0, w)) ** 2, 0, w)
                for each in (own, rest)
                for cells, w in [(np.ma.masked_invalid(now.X[each]), now.weights[each])]
            )
            assert (with_them > 2 * without).any()


def check_local_optimum(now, event):
    """What the reader sees is the colour of each row, and a ring on some."""
    message, k = event.message, now.q.shape[1]
    colours = now.q.argmax(axis=1)
    sizes = np.bincount(colours[now.weights > 0], minlength=k)
    ringed = np.bincount(colours[list(event.rows)], minlength=k)
    parts = re.findall(r"(?:(\d+) of the|all) (\d+) (?:rows )?in component (\d+)", message)
    for some, size, j in parts:
        assert (int(some or size), int(size)) == (ringed[int(j)], sizes[int(j)])
    for words, j in re.findall(r"(both|the only) (?:\w+ )?in component (\d+)", message):
        assert ringed[int(j)] == sizes[int(j)] == (2 if words == "both" else 1)
    assert message.count(" in component ") == min(np.count_nonzero(ringed), 4)
    if total := re.search(r"regroups (\d+) rows:", message):
        assert int(total[1]) == len(event.rows)
    sharing = [numbers(each) for each in re.findall(f"{LIST} share one", message)]
    covering = [int(j) for j in re.findall(r"(\d+) covers", message)]
    assert not set(covering) & {j for group in sharing for j in group}
    assert all(0 < ringed[j] < sizes[j] for j in covering)
    for group in sharing:  # All but one of them must give up their rows.
        assert sizes[group].all()
        assert (ringed[group] > 0.9 * sizes[group]).sum() >= len(group) - 1
    if idle := re.search(f"makes use of components? {LIST}", message):
        assert not sizes[numbers(idle[1])].any()


def check_event(run, event, index):
    """An event, or a finding made at this step."""
    now = Moment(run, index)
    of_components = {
        "emptied": check_emptied,
        "collapsed": check_collapsed,
        "floored": check_floored,
    }
    others = {
        "coincident": check_coincident,
        "outlier": check_outlier,
        "local_optimum": check_local_optimum,
    }
    try:
        if event.kind in of_components:
            which = numbers(re.match(f"Components? {LIST}", event.message)[1])
            of_components[event.kind](now, event, which)
        elif event.kind in others:
            others[event.kind](now, event)
    except AssertionError as error:
        raise AssertionError(f"Not true: {event}\n{error}") from error


def check_fit(model, X, sample_weight=None, search=False):
    """Check all that a fit says, and that it says the same everywhere. Returns what it said."""
    with degenerate():
        run = model.start(X, sample_weight)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model.fit(X, sample_weight=sample_weight)
        except CollapseError as failure:
            error = str(failure)
        else:
            error = None
    if error:
        with pytest.raises(CollapseError):
            run.finish()
    else:
        run.finish()
    events = [event for step in run for event in step.events]
    findings = run.diagnose(search=search)
    for event in events:
        check_event(run, event, event.index)
    for finding in findings:
        check_event(run, finding, len(run) - 1)

    kinds = {finding.kind for finding in findings}
    if error:
        assert ("emptied" if "as good as empty" in error else "collapsed") in kinds, error
        return [*events, *findings]
    assert list(model.events_) == events
    warned = [str(each.message) for each in caught if each.category is FitWarning]
    quick = ("emptied", "collapsed", "floored", "outlier", "objective_fell")
    found = [f for f in findings if f.kind in quick and "direction, because" not in f.message]
    assert {w for w in warned if HINT in w} == {finding.message + HINT for finding in found}
    (winner, *_) = (start for start in model.starts_ if start.mixture is model.mixture_)
    assert winner.collapsed == any(finding.kind == "collapsed" for finding in found)
    return [*events, *findings]
