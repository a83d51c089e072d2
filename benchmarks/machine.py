"""Where the figures were measured."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil
from threadpoolctl import threadpool_info

import lambda_em

from ._tables import print_table

LIBRARIES = ("numpy", "scipy", "scikit-learn", "dask")


def report() -> None:
    memory = psutil.virtual_memory().total / 2**30
    blas = {
        f"{info['internal_api']} {info['version']} ({info.get('architecture', 'generic')})"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    }
    versions = [f"lambda-em {lambda_em.__version__}", *(f"{n} {version(n)}" for n in LIBRARIES)]
    rows = [
        ("Hardware", f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB"),
        ("System", f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"),
        ("Libraries", ", ".join(versions)),
        ("BLAS", ", ".join(sorted(blas))),
        ("Load over 1, 5 and 15 minutes", ", ".join(f"{x:.1f}" for x in psutil.getloadavg())),
    ]
    print_table("The machine", ("", "At the end of the run"), rows)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return found[1] if found else platform.processor()
