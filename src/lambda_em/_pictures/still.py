"""The picture that stands in for a widget where no widget can run, as on GitHub."""

import base64
import io
from importlib.util import find_spec
from typing import Any

from .._workbench.workbench import Showing
from .figures import picture


def with_still(bundle: Any, showing: Showing) -> Any:
    """A widget's MIME bundle, or that and its metadata, with a PNG too if matplotlib is there."""
    if not bundle or not find_spec("matplotlib"):
        return bundle
    file = io.BytesIO()
    try:
        picture(showing, showing.index, (5.6, 3.4), 80).save(file, "png")
    except Exception:  # It is only a stand-in, and must never cost the user the widget itself.
        return bundle
    (bundle[0] if isinstance(bundle, tuple) else bundle)["image/png"] = base64.b64encode(
        file.getvalue()
    ).decode()
    return bundle
