"""The harness leaves no process behind."""

import signal
import subprocess
import sys

import pytest

from tests.browser import harness


@pytest.mark.parametrize(
    ("handler", "ended_by"), [("SIG_DFL", signal.SIGTERM), ("SIG_IGN", signal.SIGKILL)]
)
def test_a_server_is_asked_to_stop_and_then_made_to(handler, ended_by):
    code = f"from signal import *; signal(SIGTERM, {handler}); print(flush=True); pause()"
    with harness.running([sys.executable, "-c", code], grace=3, stdout=subprocess.PIPE) as server:
        server.stdout.readline()
    assert server.returncode == -ended_by
