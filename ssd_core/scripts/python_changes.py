"""Which global names each statement of a Python script may change, under any name and through any call.

The statements are traced in order, taking every branch, with objects in place of values. Nothing is run.
"""

import ast

from ssd_core.scripts import python_objects as known
from ssd_core.scripts.python_bindings import Bindings
from ssd_core.scripts.python_objects import (
    ANY,
    FunctionNode,
    Object,
    Objects,
    Scope,
    copied,
    holding,
    key_of,
    parts,
)
from ssd_core.scripts.python_restored import restored
from ssd_core.scripts.statements import EVERYTHING

_MOST_STEPS, _DEEPEST_CALL = 20_000, 12  # for one statement; past these, a call alters all that it is given
_INDEXERS = ("loc", "iloc", "at", "iat", "flat")


class Tracer(Bindings):
    def __init__(self, function: str) -> None:
        super().__init__()
        self._function = function
        self._calling: list[Object] = []

    def changed_by(self, node: ast.stmt) -> set[str]:
        self._altered, self._bound, self._steps = set(), set(), 0
        try:
            self._trace(node, self._top)
        except RecursionError:
            self._calling.clear()
            return {EVERYTHING}
        reaching = known.names_that_reach(self._altered, self._top.names) if self._altered else set()
        return self._bound | reaching | ({EVERYTHING} if self._namespace in self._altered else set())

    def _trace(self, node: ast.AST, scope: Scope) -> None:
        match node:
            case ast.Assign(targets, value):
                assigned = self._value(value, scope)
                for target in targets:
                    self._assign(target, assigned, scope)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assign(target, self._value(value, scope), scope)
            case ast.AugAssign(target, _, value):
                self._augment(target, value, scope)
            case ast.Delete(targets):
                for target in targets:
                    self._assign(target, set(), scope)
            case ast.For(target, items, body, otherwise):
                self._assign(target, parts(self._value(items, scope)), scope)
                self._branches([body, body, otherwise], scope)
            case ast.While(test, body, otherwise) | ast.If(test, body, otherwise):
                self._value(test, scope)
                self._branches([body, otherwise], scope)
            case ast.withitem(manager, target):
                entered = self._value(manager, scope)
                for method in ("__enter__", "__exit__"):
                    entered = entered | self._call_all(parts(entered, method), entered, [], {})
                if target:
                    self._assign(target, entered, scope)
            case ast.ExceptHandler(body=body) | ast.match_case(body=body):
                self._branches([body], scope)
            case _:
                self._trace_names(node, scope)

    def _trace_names(self, node: ast.AST, scope: Scope) -> None:
        """Statements that define or declare names. Any other is traced through its children."""
        match node:
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                self._bind(name, self._defined(node, scope), scope)
            case ast.Return(ast.expr() as value):
                scope.returned |= self._value(value, scope)
            case ast.Global(names):
                scope.shared |= dict.fromkeys(names, self._top)
            case ast.Nonlocal(names) if scope.outer:
                scope.shared |= {name: scope.outer.holder(name) for name in names}
            case ast.Import(aliases):
                self._modules |= {(each.asname or each.name).partition(".")[0] for each in aliases}
            case ast.ImportFrom(names=aliases):
                for each in aliases:
                    if each.name in self._top.names or f".{each.name}" in self._top.names:
                        scope.names[each.asname or each.name] = self._of_module(each.name)
                    else:
                        self._modules.add(each.asname or each.name)
            case ast.expr():
                self._value(node, scope)
            case _:
                for child in ast.iter_child_nodes(node):
                    self._trace(child, scope)

    def _augment(self, target: ast.expr, value: ast.expr, scope: Scope) -> None:
        old, added = self._value(target, scope), parts(self._value(value, scope))
        # A part from a library is most likely a number, and its owner counts as altered anyway.
        in_place = {each for each in old if isinstance(target, ast.Name) or not each.is_opaque}
        self._store(in_place, ANY, {each for each in added if not each.is_opaque})
        self._assign(target, old, scope)

    def _branches(self, bodies: list[list[ast.stmt]], scope: Scope) -> None:
        for body in bodies if self._steps < _MOST_STEPS else bodies[-2:]:
            before = dict(scope.names)
            for node in body:
                self._trace(node, scope)
            scope.names |= {name: old | scope.names[name] for name, old in before.items()}

    def _assign(self, target: ast.expr, value: Objects, scope: Scope) -> None:
        match target:
            case ast.Name(name):
                self._bind(name, value, scope)
            case ast.Tuple(items) | ast.List(items):
                for item in items:
                    self._assign(item, parts(value), scope)
            case ast.Starred(item):
                self._assign(item, holding(value), scope)
            case ast.Attribute(owner, name) if self._is_module(owner, scope):
                self._bind(name if name in self._top.names else f".{name}", value, self._top)
            case ast.Attribute(owner, name):
                self._store(self._value(owner, scope), name, value)
            case ast.Subscript(owner, index):
                self._value(index, scope)
                self._store(self._value(owner, scope), key_of(index), value)

    def _value(self, node: ast.expr, scope: Scope) -> Objects:
        self._steps += 1
        match node:
            case ast.Name(name):
                return scope.holder(name).names.get(name, set())
            case ast.Attribute(owner, name) if self._is_module(owner, scope):
                return self._of_module(name)
            case ast.Attribute(owner, name):
                whole = self._value(owner, scope)
                return whole if name in _INDEXERS else parts(whole, name)
            case ast.Subscript(owner, index):
                return self._item(self._value(owner, scope), index, scope)
            case ast.Call():
                return self._call(node, scope)
            case ast.Lambda():
                return self._defined(node, scope)
            case ast.NamedExpr(target, value):
                self._assign(target, assigned := self._value(value, scope), scope)
                return assigned
            case ast.Dict(keys, values):
                return known.dict_of(
                    [(key, self._value(each, scope)) for key, each in zip(keys, values, strict=True)]
                )
            case ast.ListComp() | ast.SetComp() | ast.GeneratorExp() | ast.DictComp():
                scope = Scope(scope)
                for loop in node.generators:
                    self._assign(loop.target, parts(self._value(loop.iter, scope)), scope)
                    for test in loop.ifs:
                        self._value(test, scope)
        return self._combined(node, scope)

    def _item(self, whole: Objects, index: ast.expr, scope: Scope) -> Objects:
        self._value(index, scope)
        if isinstance(index, ast.Compare | ast.List | ast.BinOp) and all(each.is_opaque for each in whole):
            return {Object(is_opaque=True)} if not isinstance(index, ast.BinOp) else whole  # rows are copied
        if isinstance(index, ast.Slice):
            return {each for each in whole if each.is_opaque} | copied(whole, {})
        if self._namespace in whole:
            return self._top.names.get(key_of(index), whole)
        return parts(whole, key_of(index))

    def _combined(self, node: ast.expr, scope: Scope) -> Objects:
        children = (each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr))
        value = {each for child in children for each in self._value(child, scope)}
        match node:
            case ast.IfExp() | ast.BoolOp() | ast.Await():
                return value
            case ast.Starred():
                return parts(value)
            case ast.Yield() | ast.YieldFrom():
                scope.returned |= holding(value) if isinstance(node, ast.Yield) else value
                return set()
            case ast.BinOp() | ast.UnaryOp():
                containers = {each for each in value if not each.is_opaque}
                return copied(containers, {}) if value else set()
            case ast.Constant() | ast.JoinedStr() | ast.Compare():
                return set()
        return holding(value)

    def _defined(self, node: FunctionNode | ast.ClassDef, scope: Scope) -> Objects:
        made = Object(code=node, scope=scope)
        if isinstance(node, ast.ClassDef):
            made.classes = {each for base in node.bases for each in self._value(base, scope)}
            inner = Scope(scope)
            self._branches([node.body], inner)
            made.parts = {name: set(value) for name, value in inner.names.items()}
            for method in made.part(ANY):
                method.scope = scope if method.scope is inner else method.scope
        else:
            arguments = node.args
            positional = [*arguments.posonlyargs, *arguments.args][::-1]
            defaults = zip(
                [*arguments.kwonlyargs, *positional],
                [*arguments.kw_defaults, *arguments.defaults[::-1]],
                strict=False,
            )
            made.parts = {each.arg: set(self._value(value, scope)) for each, value in defaults if value}
        for decorator in getattr(node, "decorator_list", ()):
            self._call_all(self._value(decorator, scope), set(), [{made}], {})
        return {made}

    def _call(self, node: ast.Call, scope: Scope) -> Objects:
        given = [self._value(each, scope) for each in node.args]
        named = {each.arg or ANY: self._value(each.value, scope) for each in node.keywords}
        owner: Objects = set()
        if isinstance(node.func, ast.Attribute) and not self._is_module(node.func.value, scope):
            owner = self._value(node.func.value, scope)
            called = parts(owner, node.func.attr)
        else:
            called = self._value(node.func, scope)
        called = called | parts(called, "__call__")
        if any(each.code for each in called):
            return self._call_all(called, owner, given, named)
        # A function that is given to `map` or `apply` is called on the parts of the rest.
        arguments = set[Object]().union(*given, *named.values())
        rest = {each for each in owner | arguments if not each.code}
        results = self._call_all(arguments, set(), [rest | parts(rest)] * 3, {})
        return self._call_library(node, owner, given, named) | (holding(results) if results else set())

    def _call_all(
        self, called: Objects, owner: Objects, given: list[Objects], named: dict[str, Objects]
    ) -> Objects:
        results: Objects = set()
        for each in called:
            if isinstance(each.code, ast.ClassDef):
                results.add(made := Object(classes={each}))
                if not each.part("__init__"):  # a dataclass or a named tuple
                    made.parts = {ANY: set[Object]().union(*given)} | {k: set(v) for k, v in named.items()}
                for method in ("__init__", "__post_init__"):
                    self._call_all(each.part(method), {made}, given, named)
            elif each.code:
                results |= self._call_function(each, each.code, owner, given, named)
        return results

    def _call_function(
        self,
        function: Object,
        code: FunctionNode,
        owner: Objects,
        given: list[Objects],
        named: dict[str, Objects],
    ) -> Objects:
        """What the simulator itself changes does not count: no trial may depend on an earlier one."""
        if getattr(code, "name", "") == self._function or function in self._calling:
            return {Object(is_opaque=True)}
        if self._steps > _MOST_STEPS or len(self._calling) > _DEEPEST_CALL:
            everything = owner.union(*given, *named.values())
            self._altered |= everything
            return everything
        scope = known.scope_of_call(function, code, owner, given, named)
        self._calling.append(function)
        if isinstance(code, ast.Lambda):
            scope.returned |= self._value(code.body, scope)
        else:
            self._trace_body(code.body, scope)
        self._calling.pop()
        return scope.returned

    def _trace_body(self, body: list[ast.stmt], scope: Scope) -> None:
        """A what-if that is undone after its trials changes nothing."""
        bound, altered = set(self._bound), set(self._altered)
        self._branches([body], scope)
        if self._bound != bound or self._altered != altered:
            rebound, refilled = restored(body, self._function)
            self._bound -= rebound - bound
            self._altered -= {
                each for name in refilled for each in scope.holder(name).names.get(name, ())
            } - altered
