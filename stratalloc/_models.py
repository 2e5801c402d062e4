"""Finds a model's parts by name, so that adding a model means adding files.

In each layer a module without a leading underscore is a model; the others are shared.
"""

import importlib
import pkgutil
from pathlib import Path
from types import ModuleType

from stratalloc._errors import unknown


def names(layer: str = "allocation") -> list[str]:
    """The models that have a part in `layer`, found without importing them."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent / layer)])
    return sorted(module.name for module in modules if not module.name.startswith("_"))


def part(layer: str, model: str) -> ModuleType:
    """The module of `model` in `layer`."""
    if model not in names(layer):
        raise unknown("model", model, names(layer))
    return importlib.import_module(f"stratalloc.{layer}.{model}")
