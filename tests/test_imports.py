"""No modules import each other in a circle. import-linter checks the layers; this checks files."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from support.source import ROOT, modules


def imports_of(name, path, known):
    """The modules among `known` that this one imports, anywhere in its file and by any means."""
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    found = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Import(names):
                found |= {alias.name for alias in names}
            case ast.ImportFrom(module, names, level):
                origin = resolve_name("." * level + (module or ""), package)
                submodules = (f"{origin}.{alias.name}" for alias in names)
                found |= {one if one in known else origin for one in submodules}
            case ast.Call(function, [ast.Constant(str(module)), *_]):
                if ast.unparse(function).endswith(("lazy_import", "import_module")):
                    found.add(resolve_name(module, package))
            # The top package keeps a table of the modules that it imports on first use.
            case ast.Constant(str(text)) if name == "tailcast":
                found |= {text, f"tailcast.{text}"}
    return (found & known.keys()) - {name}


def find_circle(files):
    """Modules that each import the next, the first of them repeated last; or None."""
    graph = {name: imports_of(name, path, files) for name, path in files.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_no_modules_import_each_other_in_a_circle():
    files = modules()
    assert {"tailcast", "tailcast.plugin", "tailcast_auto", "tailcast_feeds"} <= files.keys()
    circle = find_circle(files)
    assert not circle, " imports ".join(circle)


@pytest.mark.parametrize(
    "source",
    [
        "import tailcast._a",
        "from tailcast import _a",
        "from ._a import thing",
        "def later():\n    from tailcast._a import thing",
        "if TYPE_CHECKING:\n    from tailcast._a import Thing",
        "a = lazy_import('tailcast._a')",
        "a = importlib.import_module('tailcast._a')",
        "from tailcast import thing",
    ],
)
def test_a_circle_is_found_however_it_is_closed(source, tmp_path):
    files = {"tailcast": tmp_path / "__init__.py"}
    files |= {f"tailcast.{name}": tmp_path / f"{name}.py" for name in ("_a", "_b")}
    files["tailcast"].write_text("_HOMES = {'thing': '_a'}")
    files["tailcast._a"].write_text("import tailcast._b")
    files["tailcast._b"].write_text("import numpy")
    assert find_circle(files) is None
    files["tailcast._b"].write_text(source)
    assert {"tailcast._a", "tailcast._b"} <= set(find_circle(files))


def test_at_most_three_private_modules_lie_outside_the_layers():
    loose = [path.name for path in (ROOT / "platform" / "tailcast").glob("_[!_]*.py")]
    assert len(loose) <= 3, loose


def test_no_two_classes_of_the_core_share_a_name():
    paths = (ROOT / "platform").rglob("*.py")
    trees = (ast.parse(path.read_text("utf-8")) for path in paths)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
