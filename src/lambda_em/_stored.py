"""The names under which released versions pickled classes that have since moved."""

import sys

from ._core.iteration import State
from ._run.display import Findings
from ._run.run import Tip

_OLD_NAMES = {
    "lambda_em._core.phases.State": State,
    "lambda_em._diagnosis.Findings": Findings,
    "lambda_em._run._Tip": Tip,
}


def restore_old_names() -> None:
    for old, moved in _OLD_NAMES.items():
        module, name = old.rsplit(".", 1)
        setattr(sys.modules[module], name, moved)
