"""Tables for notebooks. Every piece of text is escaped on its way into the HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Protocol

from . import _checks
from ._core.mixture import Mixture
from ._core.step import Event, Step

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 20, 6
# Jupyter typesets $…$ anywhere in HTML output, except under these classes.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


class Printer(Protocol):
    def text(self, text: str) -> None: ...


def history_frame(history: Sequence[Step]) -> "pd.DataFrame":
    import pandas as pd

    names = ("iteration", "phase", "lam", "free_energy", "bound", "log_likelihood")
    rows = [
        {
            **{name: getattr(step, name) for name in names},
            **{f"weight_{j}": weight for j, weight in enumerate(step.mixture.weights)},
            "events": ", ".join(event.kind for event in step.events),
        }
        for step in history
    ]
    return pd.DataFrame(rows).astype({"free_energy": float}).rename_axis("step")


def run_html(history: Sequence[Step], status: str, columns: Sequence[str] | None) -> str:
    last = history[-1]
    where = (
        "at the start"
        if last.phase == "start"
        else f"iteration {last.iteration}, after {last.phase}"
    )
    summary = (
        f"Run: {status}, {where}. λ = {last.lam:g}, L = {last.log_likelihood:.4f}, "
        f"B = {last.bound:.4f}."
    )
    return fit_html(summary, last.mixture, columns, [e for step in history for e in step.events])


def fit_html(
    summary: str, mixture: Mixture, columns: Sequence[str] | None, events: Sequence[Event]
) -> str:
    k, d = mixture.means.shape
    shown = range(min(d, _MOST_COLUMNS))
    deviations = mixture.family._deviations(mixture._parameters)

    def cell(j: int, c: int) -> str:
        spread = "" if deviations is None else f" ± {deviations[j, c]:.3g}"
        return f"{mixture.means[j, c]:.4g}{spread}"

    table = _table(
        ["component", "weight", *(columns[c] if columns else f"x{c}" for c in shown)],
        (
            [str(j), f"{mixture.weights[j]:.3f}", *(cell(j, c) for c in shown)]
            for j in range(min(k, _MOST_ROWS))
        ),
    )
    note = f"{_checks.count(k, f'{mixture.family.name} component')}: mean"
    note += "" if deviations is None else " ± standard deviation"
    if k > _MOST_ROWS or d > _MOST_COLUMNS:
        note += f" (the first {min(k, _MOST_ROWS)}, in {len(shown)} of {d:,} columns)"
    parts = f"<p><b>{escape(summary)}</b><br>{escape(note)}.</p>{table}"
    return _FRAME.format(parts + (_events_table(events) if events else ""))


def code_html(code: str) -> str:
    return _FRAME.format(f"<pre>{escape(code)}</pre>")


def findings_html(findings: Sequence[Event]) -> str:
    return _FRAME.format(_events_table(findings) if findings else "<p>No findings.</p>")


def _events_table(events: Sequence[Event]) -> str:
    rows = (
        [e.kind, str(e.iteration), "" if e.component is None else str(e.component), e.message]
        for e in events[:_MOST_ROWS]
    )
    more = f"<p>and {len(events) - _MOST_ROWS:,} more</p>" if len(events) > _MOST_ROWS else ""
    return _table(["kind", "iteration", "component", "what happened, and what to try"], rows) + more


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{escape(c)}</{tag}>' for c in cells)
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    head = row("th", header)
    return f'<table style="margin-left:0"><thead>{head}</thead><tbody>{body}</tbody></table>'
