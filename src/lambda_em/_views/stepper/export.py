"""One HTML file that holds the front end and a recording."""

import base64
import json
import os
from pathlib import Path

from ..._workbench.workbench import Workbench
from .assets import asset
from .presenter import Presenter, scene_message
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


def write_page(path: str | os.PathLike[str], bench: Workbench, presenter: Presenter) -> None:
    showing = bench.showing
    state = {
        # The recording comes first, since it makes the findings that are marked on the timeline.
        "_recording": presenter.recording(showing),
        "_scene": scene_message(showing.scene, showing.run),
        "_live": presenter.live(showing) | {"notice": bench.notice, "throttled": False},
        "_branches": presenter.branches(bench.branches),
    }
    text = json.dumps(packed(state), default=lambda data: base64.b64encode(data).decode())
    # With no "<" left, no column name can close the script element.
    text = text.replace("<", "\\u003c")
    page = _PAGE.format(css=asset("stepper.css"), state=text, script=asset("page.js"))
    Path(path).expanduser().write_text(page, encoding="utf-8")
