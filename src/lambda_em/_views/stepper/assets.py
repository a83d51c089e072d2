"""The front end, as built from js/."""

from functools import cache
from pathlib import Path


@cache
def asset(name: str) -> str:
    path = Path(__file__).with_name("static") / name
    if not path.exists():
        raise FileNotFoundError(
            f"The front end has not been built ({path} is missing). "
            "Run `make install` or `pip install -e .` in the checkout."
        )
    return path.read_text(encoding="utf-8")
