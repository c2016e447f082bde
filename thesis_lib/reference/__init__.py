"""The problem types in CVXPY: the independent check, which no method or solver may call."""

import importlib
import pkgutil

from thesis_lib.reference.core import solve, solve_model

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["solve", "solve_model"]
