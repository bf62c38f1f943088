"""What each top-level statement of a Python file reads, changes and does."""

import ast
import re
from collections.abc import Iterator

from ssd_core.scripts.python_changes import Tracer
from ssd_core.scripts.statements import Statement, Trait, compiled, place_on

# A method's name starts with a dot, and any other call goes by its last name alone.
_TRAITS = compiled(
    {
        "writes": r"""\.?(save(z|z_compressed|txt|fig|mat|_\w+)?|dump|tofile|imsave|write_\w+
            |ExcelWriter|PdfPages|to_(excel|parquet|pickle|feather|hdf|stata|sql|netcdf)
            |rmtree|unlink|makedirs|mkdir|urlretrieve|copyfile|touch)|os\.(remove|rename|replace|open)|shutil\.\w+""",
        "plots": r"(plt|pyplot|pylab|sns|px)\.\w+|\.(plot|hist|boxplot|scatter|show)",
        "prints": r"print|pprint|display",
        "ends": r"exit|quit|sys\.exit|input|breakpoint|get_ipython",
        "moves": r"\.?chdir",
        "loops": r"map|Parallel|\.(map|starmap|imap|apply)",
        "seeds": r"\.?(seed|default_rng|RandomState|Generator|Random|SeedSequence)",
        "draws": r"""\.?(rvs|rand|randn|randint|random|random_sample|integers|choices?|sample
            |shuffle|permutation
            |(standard_|multivariate_|log)?normal|gauss|\w+variate|uniform|(negative_)?binomial|multinomial
            |poisson|exponential|gamma|beta|weibull|chisquare|standard_t|dirichlet|geometric|logistic)""",
        "reads": r"\.?(open|load(txt|mat)?|genfromtxt|fromfile|read_\w+|i?glob|(list|iter)dir|ExcelFile)",
        "defines": r"exec|setattr|globals",
        "looks up": r"eval|getattr|locals|vars|\.(eval|query)",
        "names a file": r"\.?(Path|mktemp|mkdtemp|gettempdir)|path\.join",
    }
)
_WRITES_IF_GIVEN_A_PATH = re.compile(r"\.to_(csv|json|html|latex|markdown|string)")
_COPIES = re.compile(r"os\.(rename|replace)|shutil\.(copy\w*|move)|\.?copyfile")
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def python_statements(file: str, tree: ast.Module, tracer: Tracer) -> Iterator[Statement]:
    modules = {
        (alias.asname or alias.name).partition(".")[0]
        for node in ast.walk(tree)
        if isinstance(node, ast.Import)
        for alias in node.names
    }
    outermost = set(tree.body)
    for place, node in placed(tree):
        statement = Statement(file, node.lineno, place, isinstance(node, ast.FunctionDef | ast.ClassDef))
        _PythonReader(statement, modules).read(node, frozenset(), is_inner=False)
        statement.binds, statement.alters = _surely_bound(node), tracer.changed_by(node)
        statement.code, statement.is_in_main_block = ast.dump(node), node not in outermost
        if isinstance(node, ast.FunctionDef):
            read = {each.id for each in ast.walk(node) if isinstance(each, ast.Name) and _is_read(each)}
            statement.arguments_not_read = _arguments(node) - read
        yield statement


def placed(tree: ast.Module) -> Iterator[tuple[str, ast.stmt]]:
    """The statements of the main block are among them."""
    place = ""
    for outer in tree.body:
        for node in outer.body if isinstance(outer, ast.If) and _is_main_block(outer) else [outer]:
            place = place_on(node.lineno, place)
            yield place, node


def call_trait(call: ast.Call) -> tuple[str, Trait | None]:
    """The name under which a call has a trait, and that trait."""
    names = _call_names(call)
    texts = [each.value for each in ast.walk(call) if isinstance(each, ast.Constant)]
    if names[-1] in ("open", ".open") and _opens_to_write(call):
        return "open to write", "writes"
    if _WRITES_IF_GIVEN_A_PATH.fullmatch(names[-1]):
        has_path = call.args or any(each.arg in ("path_or_buf", "buf") for each in call.keywords)
        return names[-1], "writes" if has_path else None
    if re.match(r"(os|subprocess|pip)\.", names[0]) and any(
        re.search(r"\binstall\b", str(text)) for text in texts
    ):
        return "pip install", "installs"
    found = ((name, trait) for trait, pattern in _TRAITS.items() for name in names if pattern.fullmatch(name))
    return next(found, (names[-1], None))


def _call_names(call: ast.Call) -> list[str]:
    match call.func:
        case ast.Name(name):
            return [name]
        case ast.Attribute(ast.Name(owner) | ast.Attribute(attr=owner), name):
            return [f"{owner}.{name}", f".{name}"]
        case ast.Attribute(attr=name):
            return [f".{name}"]
    return [""]


def _opens_to_write(call: ast.Call) -> bool:
    given = [*call.args[:2], *(each.value for each in call.keywords if each.arg == "mode")]
    return any(
        isinstance(each, ast.Constant) and re.fullmatch(r"[wax][bt+]*|r[bt]?\+b?", str(each.value))
        for each in given
    )


class _PythonReader:
    def __init__(self, statement: Statement, modules: set[str]) -> None:
        self._statement, self._modules = statement, modules

    def read(self, node: ast.AST, local: frozenset[str], is_inner: bool) -> None:
        """`is_inner` within a function, where `local` has its own names."""
        if isinstance(node, _FUNCTIONS):
            self._read_function(node, local, is_inner)
            return
        if isinstance(node, _COMPREHENSIONS):
            local |= {name for each in node.generators for name in _assigned(each.target)}
        self._note_names(node, local, is_inner)
        self._note_traits(node)
        for child in ast.iter_child_nodes(node):
            self.read(child, local, is_inner)

    def _read_function(
        self, node: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda, local: frozenset[str], is_inner: bool
    ) -> None:
        body = [node.body] if isinstance(node, ast.Lambda) else node.body
        for child in ast.iter_child_nodes(node):
            if child not in body:  # defaults, annotations and decorators
                self.read(child, local, is_inner)
        shared = {name for each in ast.walk(node) if isinstance(each, ast.Global) for name in each.names}
        own = _arguments(node).union(*map(_assigned, body))
        for child in body:
            self.read(child, (local | own) - shared, is_inner=True)
        if not is_inner and not isinstance(node, ast.Lambda) and not self._statement.is_definition:
            self._statement.changes.add(node.name)

    def _note_names(self, node: ast.AST, local: frozenset[str], is_inner: bool) -> None:
        statement = self._statement
        match node:
            case ast.Name(name) if name not in local and _is_read(node):
                self._use(name, is_inner)
            case ast.Name(name) if name not in local and not (statement.is_definition and not is_inner):
                statement.changes.add(name)
            case ast.Attribute(ctx=ast.Store()) | ast.Subscript(ctx=ast.Store() | ast.Del()):
                statement.changes |= {getattr(node, "attr", "")} if _root(node) & self._modules else set()
                statement.changes |= _root(node) - local - self._modules
            case ast.Attribute(ast.Name(owner) | ast.Attribute(attr=owner), name) if owner not in local:
                self._use(f".{name}", is_inner)  # perhaps a name in a helper module
            case ast.AugAssign(ast.Name(name)) if name not in local:
                self._use(name, is_inner)
            case ast.Expr(ast.Call(function, arguments) as call) if call_trait(call)[1] in (None, "draws"):
                owner_names = _root(function) - local if isinstance(function, ast.Attribute) else set()
                statement.changes |= owner_names - self._modules
                if not isinstance(function, ast.Attribute) or function.attr not in (
                    "append",
                    "add",
                    "extend",
                ):
                    statement.passes |= {each.id for each in arguments if isinstance(each, ast.Name)} - local
            case ast.ClassDef(name) if not is_inner and not statement.is_definition:
                statement.changes.add(name)
            case ast.Import() | ast.ImportFrom():
                self._note_import(node, is_inner)

    def _note_import(self, node: ast.Import | ast.ImportFrom, is_inner: bool) -> None:
        statement = self._statement
        for alias in node.names:
            module = node.module or "" if isinstance(node, ast.ImportFrom) else alias.name
            statement.packages.add(module.partition(".")[0])
            self._use(f".{alias.name}", is_inner)
            if alias.name == "*" or module == "__future__":
                statement.traits["import *"] = "defines"
        statement.changes |= set() if is_inner else _assigned(node)

    def _note_traits(self, node: ast.AST) -> None:
        statement = self._statement
        if isinstance(node, ast.Call):
            name, trait = call_trait(node)
            statement.calls.add(_call_names(node)[-1])
            if name == ".getenv":
                self._statement.uses_later.add(".environ")
            if trait:
                statement.traits[name] = trait
            if trait == "writes" and _COPIES.fullmatch(name) and len(node.args) > 1:
                statement.given_to["reads"] |= _texts_and_names(node.args[0])
                statement.given_to["writes"] |= _texts_and_names(node.args[1])
            elif trait and trait in statement.given_to:
                statement.given_to[trait] |= _texts_and_names(node)
        elif isinstance(node, (ast.For, ast.While, *_COMPREHENSIONS)):
            statement.traits["for"] = "loops"
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            statement.note_text(node.value)

    def _use(self, name: str, is_inner: bool) -> None:
        if is_inner:
            self._statement.uses_later.add(name)
        if not (is_inner and self._statement.is_definition):
            self._statement.uses.add(name)


def _texts_and_names(code: ast.expr) -> set[str]:
    """Less those of any call within it that reads a file."""
    inner = (each for each in ast.walk(code) if isinstance(each, ast.Call) and each is not code)
    read = {node for call in inner if call_trait(call)[1] == "reads" for node in ast.walk(call)}
    nodes = [each for each in ast.walk(code) if each not in read]
    texts = {each.value for each in nodes if isinstance(each, ast.Constant) and isinstance(each.value, str)}
    return texts | {each.id for each in nodes if isinstance(each, ast.Name)}


def _is_read(name: ast.Name) -> bool:
    return isinstance(name.ctx, ast.Load)


def _root(node: ast.AST) -> set[str]:
    """The variable that `a.b[c].d` starts from, if any."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return {node.id} if isinstance(node, ast.Name) else set()


def _arguments(function: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda) -> set[str]:
    return {each.arg for each in ast.iter_child_nodes(function.args) if isinstance(each, ast.arg)}


def _assigned(node: ast.AST) -> set[str]:
    """The names that a node assigns in its own scope."""
    match node:
        case ast.Name(name):
            return set() if _is_read(node) else {name}
        case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
            return {name}
        case ast.alias(name, other):
            return {other or name.partition(".")[0]}
        case ast.Lambda() | ast.comprehension():
            return set()
    return set().union(*map(_assigned, ast.iter_child_nodes(node)))


def _surely_bound(node: ast.stmt) -> set[str]:
    is_plain = isinstance(node, ast.Assign | ast.FunctionDef | ast.ClassDef)
    return _assigned(node) if is_plain else set()


def _is_main_block(node: ast.If) -> bool:
    tests = ("__name__ == '__main__'", "'__main__' == __name__")
    return not node.orelse and ast.unparse(node.test) in tests
