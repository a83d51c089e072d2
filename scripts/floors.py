"""Print the lowest version of each package that users get, as pip constraints: `make floors`."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = (project["optional-dependencies"][name] for name in ("lab", "dask", "experiments"))
    for requirement in sorted({*project["dependencies"], *(r for own in extras for r in own)}):
        if found := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
            print(f"{found[1]}=={found[2]}")
