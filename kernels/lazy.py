"""Public names that are imported on first use, so that a program loads only what it calls."""

import ast
import sys
from importlib import import_module
from importlib.resources import files
from types import ModuleType
from typing import Any


def export_lazily(package: str) -> None:
    """Give a package the names that its ``__init__.pyi`` imports, which type checkers read too."""
    stub = ast.parse(files(package).joinpath("__init__.pyi").read_text(encoding="utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    modules = {alias.name: f".{node.module}" for node in imports for alias in node.names}

    class LazyPackage(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name not in modules:
                raise AttributeError(f"module {package!r} has no attribute {name!r}")
            vars(self)[name] = getattr(import_module(modules[name], package), name)
            return vars(self)[name]

        def __setattr__(self, name: str, value: Any) -> None:
            # Importing the module `replay` must not hide the function of the same name.
            if not (name in modules and isinstance(value, ModuleType)):
                super().__setattr__(name, value)

        def __dir__(self) -> list[str]:
            return sorted({*vars(self), *modules})

    vars(sys.modules[package])["__all__"] = sorted(modules)
    sys.modules[package].__class__ = LazyPackage
