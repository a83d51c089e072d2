"""One HTML file that holds the front end and a recording."""

import base64
import json
import os
from copy import copy
from pathlib import Path
from typing import Any

from .._workbench.workbench import Workbench
from ..exceptions import LambdaEMError
from .assets import asset
from .wire import packed

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline';
               img-src data:">
<title>λ-EM</title>
<style>{css}</style>
</head>
<body class="lem-page">
<script type="application/json" id="lem-state">{state}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def with_steps(bench: Workbench) -> Workbench | None:
    """If the run has taken no step, the same view of a copy that has been taken to its end.

    A page of the start alone would have nothing to step through. The run itself is left as it is.
    """
    showing = bench.showing
    if len(showing.run) > 1:
        return None
    ahead = Workbench(copy(showing.run), showing.branch.backdrop, bench.notice)
    ahead.set_axes(showing.axes)
    ahead.set_view(showing.view)
    ahead.set_log(showing.log_axes)
    ahead.set_compare(showing.compare)
    ahead.set_controls(showing.controls.given)
    ahead.select(showing.selected)
    ahead.set_numbers(showing.numbers)
    ahead.set_shade(showing.shade)
    try:
        while not ahead.ended():
            ahead.run.step()
    except LambdaEMError as error:
        ahead.notice = f"{ahead.notice} The run cannot go on past its last step. {error}".strip()
    ahead.move(0)
    return ahead


def write_page(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    text = json.dumps(packed(state), default=lambda data: base64.b64encode(data).decode())
    # With no "<" left, no column name can close the script element.
    text = text.replace("<", "\\u003c")
    page = _PAGE.format(css=asset("stepper.css"), state=text, script=asset("page.js"))
    Path(path).expanduser().write_text(page, encoding="utf-8")
