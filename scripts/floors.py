"""Print the lowest version of each package that users get, as pip constraints: `make floors`."""

import re
import tomllib
from pathlib import Path

#: What Colab ships, as published in August 2026. Installing there must upgrade none of it.
COLAB = {
    "anywidget": "0.9.21",
    "bqplot": "0.12.47",
    "ipykernel": "6.17.1",
    "ipython": "7.34.0",
    "ipywidgets": "7.7.1",
    "joblib": "1.5.3",
    "matplotlib": "3.10.0",
    "notebook": "6.5.7",
    "numpy": "2.1.3",
    "pandas": "2.2.3",
    "scikit-learn": "1.6.1",
    "scipy": "1.16.3",
    "threadpoolctl": "3.6.0",
    "tqdm": "4.67.3",
    "traitlets": "5.7.1",
    "widgetsnbextension": "3.6.10",
}


def requirements() -> list[str]:
    """What users may install: the dependencies, and the extras that are not for developers."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = (project["optional-dependencies"][name] for name in ("lab", "dask", "experiments"))
    return sorted({*project["dependencies"], *(each for extra in extras for each in extra)})


def floors() -> dict[str, str]:
    """The lowest version that is allowed, by package."""
    lowest = {}
    for requirement in requirements():
        found = re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement)
        if not found:
            raise ValueError(f"{requirement} needs a floor in pyproject.toml, written with >=.")
        lowest[found[1]] = found[2]
    return lowest


if __name__ == "__main__":
    # The notebook server and the kernel are not ours to declare, so they are Colab's.
    for name, version in sorted((COLAB | floors()).items()):
        print(f"{name}=={version}")
