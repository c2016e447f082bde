"""Module paths of earlier releases, kept importable for the programs that use them."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# The old path, and the modules that hold its names now.
MOVED = {
    "thesis_lib.functions.composition": ["thesis_lib.functions.sums"],
    "thesis_lib.functions.affine": ["thesis_lib.functions.quadratic"],
    "thesis_lib.solvers.linear_steps": ["thesis_lib.solvers.linear.steps"],
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for path in MOVED[module.__name__]:
            names = vars(importlib.import_module(path))
            vars(module).update({name: names[name] for name in names if name[0] != "_"})


sys.meta_path.append(MovedModules())
