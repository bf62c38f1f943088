"""What a Python script's names stand for so far, and what the statement in hand has bound or altered."""

import ast

from ssd_core.scripts import python_objects as known
from ssd_core.scripts.python_objects import (
    ANY,
    Object,
    Objects,
    Scope,
    parts,
)
from ssd_core.scripts.statements import EVERYTHING


class Bindings:
    def __init__(self) -> None:
        self._top = Scope(names={".environ": {Object(is_opaque=True)}})
        self._namespace = Object()  # what globals() gives
        self._modules: set[str] = set()
        self._altered: Objects = set()
        self._bound: set[str] = set()

    def _bind(self, name: str, value: Objects, scope: Scope) -> None:
        holder = scope.shared.get(name, scope)
        holder.names[name] = value if holder is scope else value | holder.names.get(name, set())
        if holder is self._top:
            self._bound.add(name)
        elif holder is not scope:
            self._store(holder.names.setdefault(ANY, {Object()}), ANY, set())  # its closures hold this

    def _store(self, owners: Objects, key: str, value: Objects) -> None:
        for owner in owners:
            if owner is self._namespace and key:
                self._bound.add(key)
            else:
                owner.parts.setdefault(key, set()).update(value)
                self._altered.add(owner)

    def _of_module(self, name: str) -> Objects:
        """A helper's names are traced together with the script's own."""
        return self._top.names.get(name) or self._top.names.get(f".{name}", set())

    def _is_module(self, node: ast.expr, scope: Scope) -> bool:
        return isinstance(node, ast.Name) and node.id in self._modules - scope.holder(node.id).names.keys()

    def _call_library(
        self, node: ast.Call, owner: Objects, given: list[Objects], named: dict[str, Objects]
    ) -> Objects:
        name = node.func.attr if isinstance(node.func, ast.Attribute) else getattr(node.func, "id", "")
        arguments = set[Object]().union(*given, *named.values())
        in_place = [each.value for each in node.keywords if each.arg == "inplace"]
        is_in_place = any(getattr(each, "value", True) is not False for each in in_place)
        if self._namespace in owner and named and not given and ANY not in named:
            self._bound |= named.keys()
        elif is_in_place or (known.ALTERS_OWNER.fullmatch(name) and name not in ("set_index", "set_axis")):
            self._store(owner, ANY, parts(arguments) if name in ("update", "extend") else arguments)
        if known.ALTERS_ARGUMENT.fullmatch(name) and given:
            self._store(given[0], ANY, set[Object]().union(*given[1:]))
        self._store(named.get("out", set()), ANY, set())
        if name == "exec":
            self._bound.add(EVERYTHING)
        if name == "globals" or (name in ("vars", "locals") and not given):
            return {self._namespace}
        return known.result_of(node, name, owner, given, named)
