"""Colours and text. JupyterLab's variables make both follow the theme."""

from html import escape

#: The Stepper's, from js/palette.ts. bqplot starts again after the last, as the Stepper does.
COMPONENTS = [
    *("#0078be", "#e69100", "#009e73", "#cc6ea7", "#56b4e9", "#d55000"),
    *("#a0a032", "#876ed7", "#a56e55", "#44aaa0", "#c85569", "#7d8c9b"),
]
INK = "var(--jp-ui-font-color1, #333)"
GREY, ACCENT, WARNING = "#8c8c8c", "#2f80d6", "#d55e00"
BOUND, ENERGY = "#855be3", "#e8442e"

SHEET = """<style>
.lem-panel, .lem-panel .bqplot {
  --bq-mainheading-fill: var(--jp-ui-font-color1, #333);
  --bq-axislabel-fill: var(--jp-ui-font-color1, #333);
  --bq-axis-tick-text-fill: var(--jp-ui-font-color1, #333);
  --bq-axis-tick-stroke: #8883;
}
.lem-panel .bqplot image { cursor: pointer }
.lem-panel .bqplot > svg .axis text.axislabel { font: 12px sans-serif }
.lem-text { font-size: 13px; line-height: 17px; color: var(--jp-ui-font-color1, #333) }
.lem-text span { white-space: nowrap; margin-right: 10px }
.lem-alert .lem-text { border-left: 3px solid #d55e00; padding-left: 6px }
.lem-findings .widget-button { text-align: left; border-left: 3px solid #d55e00 }
.lem-findings { border-bottom: 1px solid #8886 }
.lem-debugger .widget-tab-contents { padding: 4px 6px }
</style>"""


def text(words: str, *, lead: str = "", key: dict[str, str] | None = None) -> str:
    """Words as HTML, after a bold lead and a key from labels (each with its symbol) to colours."""
    entries = "".join(
        f'<span><b style="color:{colour}">{escape(label[0])}</b>{escape(label[1:])}</span>'
        for label, colour in (key or {}).items()
    )
    bold = f"<b>{escape(lead)}</b> " if lead else ""
    # Jupyter typesets $…$ anywhere in HTML, except under the last two classes.
    return (
        f'<div class="lem-text tex2jax_ignore mathjax_ignore">{entries}{bold}{escape(words)}</div>'
    )


def component_key(k: int) -> dict[str, str]:
    """Past the end of the palette, an entry stands for every component of its colour."""
    n = len(COMPONENTS)
    return {
        f"■ {j}" + (f", {j + n}" if j + n < k else "") + (", …" if j + 2 * n < k else ""): colour
        for j, colour in enumerate(COMPONENTS[:k])
    }
