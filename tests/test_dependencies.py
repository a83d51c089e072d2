"""What pyproject.toml declares, against what the package imports and what Colab ships."""

import ast
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import lambda_em
from scripts import floors


def modules_used_by(path):
    """Those that it imports, at the top or in a function, and those that it asks `require` for."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, level=0):
                yield module
            case ast.Call(func=ast.Name(id="require"), args=[ast.Constant(value=module), *_]):
                yield module


def test_the_packages_that_are_imported_are_those_that_are_declared():
    files = Path(lambda_em.__file__).parent.rglob("*.py")
    modules = {module.partition(".")[0] for file in files for module in modules_used_by(file)}
    providers = packages_distributions()
    imported = {
        canonicalize_name(providers.get(module, [module])[0])
        for module in modules - sys.stdlib_module_names
    }
    # JupyterLab is in the `lab` extra to be run, not to be imported.
    assert imported == set(floors.floors()) - {"jupyterlab"}


def test_every_version_that_colab_ships_is_allowed():
    wanted = [Requirement(text) for text in floors.requirements()]
    shipped = [each for each in wanted if each.name in floors.COLAB]
    assert {"ipywidgets", "traitlets", "matplotlib"} <= {each.name for each in shipped}
    assert [each for each in shipped if floors.COLAB[each.name] not in each.specifier] == []
