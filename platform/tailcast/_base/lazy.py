"""Imports that wait for first use, so that `--help` and plugin listings stay quick."""

from importlib import import_module
from types import ModuleType
from typing import Any


class _LazyModule(ModuleType):
    def __getattr__(self, attribute: str) -> Any:
        value = getattr(import_module(self.__name__), attribute)
        setattr(self, attribute, value)
        return value


def lazy_import(name: str) -> ModuleType:
    """A stand-in for the module `name` that imports it when an attribute is first read.

    Unlike an import inside a function, it costs nothing on later calls.
    """
    return _LazyModule(name)
