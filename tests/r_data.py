"""Public data sets, read from the R packages that ship them."""

import io
import os
import shutil
import subprocess
from functools import cache

import pandas as pd
import pytest

CRABS, DIABETES = "MASS::crabs[, 4:8]", "mclust::diabetes[, -1]"


def run_r(code, folder=None):
    ended = subprocess.run(
        ["Rscript", "-"], input=code, cwd=folder, capture_output=True, text=True, check=True
    )
    return ended.stdout.strip()


@cache
def has_r():
    return (
        bool(shutil.which("Rscript"))
        and run_r("cat(require(mclust), require(MASS))") == "TRUE TRUE"
    )


@cache
def from_r(expression):
    """The value of an R expression, as a frame."""
    if not has_r():
        message = "This needs R, with mclust and MASS: Debian's r-cran-mclust and r-cran-mass."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return pd.read_csv(io.StringIO(run_r(f"write.csv({expression}, row.names = FALSE)")))
