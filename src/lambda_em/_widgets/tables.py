"""The arithmetic of one step, as tables of text."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp

from .._analysis import facts
from .._common.typing import Array
from .._core import components
from .._core.mixture import Mixture
from .._core.step import basis_of
from .._run import Run
from .._workbench.scene import Scene
from ..regularizers import Entropy

Table = dict[str, Any]

#: Up to so many points get the whole table of memberships, and so many columns their parameters.
HANDFUL, _MOST_COLUMNS = 12, 8


def tables_of(scene: Scene, run: Run, index: int, selected: int | None) -> list[Table]:
    tables = [_parameters(scene, run, index)]
    if scene.row_count <= HANDFUL:
        tables.append(_memberships(scene, run, index))
    if selected is not None:
        tables.append(_worked(scene, run, index, selected))
    return tables


def _table(name: str, title: str, header: Sequence[str], rows: Any, marked: Any = ()) -> Table:
    """`marked` holds the (row, column) of each cell that this phase changed."""
    return {"name": name, "title": title, "header": header, "rows": rows, "marked": list(marked)}


def _parameters(scene: Scene, run: Run, index: int) -> Table:
    now, before = (dict(_columns(scene, run[i].mixture)) for i in (index, max(index - 1, 0)))
    values, old = (np.column_stack(list(each.values())) for each in (now, before))
    rows = [[str(j), *map(_number, row)] for j, row in enumerate(values)]
    changed = np.argwhere(np.abs(values - old) > 1e-12 * np.abs(old)) + np.array([0, 1])
    title = "Parameters" + f", in the first {_MOST_COLUMNS} columns" * (scene.d > _MOST_COLUMNS)
    return _table("parameters", title, ["j", *(name for name, _ in now)], rows, changed.tolist())


def _columns(scene: Scene, mixture: Mixture) -> Iterator[tuple[tuple[str, int], Array]]:
    """Each parameter's heading, with a number that keeps equal headings apart; and its values."""
    names = [f" {name}" for name in scene.names[:_MOST_COLUMNS]] if scene.d > 1 else [""]
    yield ("ω", 0), mixture.weights
    if levels := scene.shown_levels:
        chances = levels.chances(mixture.probabilities)
        headings = [
            f"{n}: {level}"
            for n, own in zip(scene.names, levels.names[: len(names)], strict=False)
            for level in own
        ]
        yield from (((h, i), chances[:, i]) for i, h in enumerate(headings))
        return
    parameters = components.parameters_of(mixture)
    shown = {"mean": mixture.means, "shape": parameters.get("shapes")}
    if scene.elliptic and (deviations := components.deviations(mixture)) is not None:
        shown["variance"] = deviations**2
    for word, values in shown.items():
        if values is not None:
            yield from (((word + name, c), values[:, c]) for c, name in enumerate(names))
    if scene.elliptic and scene.d == 2:
        yield ("covariance", 0), mixture.covariances[:, 0, 1]


def _memberships(scene: Scene, run: Run, index: int) -> Table:
    order = np.argsort(scene.rows)
    X, weights = scene.X[order], scene.weights[order]
    q = run.memberships(index, X)
    rows = [
        [f"{row} ({_values(scene, x, 2)})" + f" × {w:g}" * bool(scene.weighted), *map(_share, own)]
        for row, x, w, own in zip(scene.rows[order], X, weights, q, strict=True)
    ]
    sums = weights @ q
    rows += [
        ["sum", *map(_number, sums)],
        [f"÷ {weights.sum():g}", *map(_share, sums / weights.sum())],
    ]
    marked = np.ndindex(q.shape) if run[index].phase == "E" else ()
    header = ["row", *(f"j = {j}" for j in range(q.shape[1]))]
    title = f"Memberships q, {_when(run, index)}"
    return _table("memberships", title, header, rows, ((i, j + 1) for i, j in marked))


def _worked(scene: Scene, run: Run, index: int, row: int) -> Table:
    basis, x = run[basis_of(index)], np.asarray(run.X[row : row + 1], dtype=float)
    mixture, k = basis.mixture, len(basis.mixture.weights)
    log_p = components.unweighted_log_densities(mixture, x)[0]
    scores = components.log_densities(mixture, x)[0]
    header = ["j", "ω", "p(x)", "ω p"]
    columns = [
        [*map(str, range(k)), "sum"],
        [*map(_number, mixture.weights), "1"],
        [*map(_exp, log_p), ""],
        [*map(_exp, scores), _exp(logsumexp(scores))],
    ]
    entropic = type(run.settings.regularizer) is Entropy
    is_plain_em = entropic and basis.lam == 1  # λ then plays no part in the arithmetic.
    if basis.lam and entropic and not is_plain_em:
        header.append("(ω p)^(1/λ)")
        columns.append([*map(_exp, scores / basis.lam), _exp(logsumexp(scores / basis.lam))])
    elif basis.lam and not entropic:
        header.append("log(ω p) / λ")
        columns.append([*map(_number, scores / basis.lam), ""])
    columns.append([*map(_share, facts.assigned(run, mixture, basis.lam, x)[0]), "1"])
    title = f"Row {row:,} ({_values(scene, x[0], 4)}), {_when(run, index)}"
    if not is_plain_em:
        title += f", with λ = {basis.lam:g}"
    marked = [(j, len(header)) for j in range(k) if run[index].phase == "E"]
    return _table(
        "worked", title, [*header, "q"], list(map(list, zip(*columns, strict=True))), marked
    )


def _when(run: Run, index: int) -> str:
    return f"at the E of iteration {run[index].iteration}" if index else "at the E to come"


def _values(scene: Scene, x: Array, most: int) -> str:
    cells = facts.as_given(scene.family, x)[:most]
    words = ["–" if c is None or c != c else c if isinstance(c, str) else f"{c:.5g}" for c in cells]
    return ", ".join(words + ["…"] * (len(x) > most))


def _number(value: float) -> str:
    size = abs(value)
    form = ".4f" if size == 0 or 1e-3 <= size < 10 else "#.5g" if 10 <= size < 1e4 else ".3e"
    return format(value, form).replace("-", "−")


def _share(value: float) -> str:
    return _number(value) if value else "0"


def _exp(logarithm: float) -> str:
    """Of any size: a density can be far below what float64 holds."""
    if abs(logarithm) < 700:
        return _number(math.exp(logarithm))
    if abs(logarithm) > 1e12:
        return "0" if logarithm < 0 else "∞"
    power, rest = divmod(logarithm / math.log(10), 1)
    return f"{10**rest:.3f}e{power:+.0f}".replace("-", "−")
