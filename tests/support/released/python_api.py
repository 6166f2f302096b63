"""The public Python names, with their signatures and the members of their classes."""

import ast
import dis
import inspect
from importlib import import_module

from tailcast.plugin import Registry

MODULES = [
    "tailcast",
    "tailcast.plugin",
    "tailcast.numerics",
    "tailcast.distributions",
    "tailcast.calendars",
    "tailcast.testing",
    "tailcast_curve",
]
SPECIAL_METHODS = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}
#: Users receive these objects and never make one, so their constructors are private.
NOT_CONSTRUCTED = {"tailcast.BacktestResult", "tailcast.plugin.Intake", "tailcast.testing.Check"}


def describe():
    """Map each dotted name to its signature, to "attribute", or to a description of its class."""
    objects = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, MODULES)
        for name in module.__all__
    }
    objects["tailcast.plugin.Registry.models.find"] = Registry().models.find
    classes = {name: one for name, one in objects.items() if inspect.isclass(one)}
    return {
        name: _class(name, one, classes) if name in classes and _is_ours(one) else _value(one)
        for name, one in objects.items()
    }


def _is_ours(cls):
    return cls.__module__.startswith("tailcast")


def _value(value):
    value = getattr(value, "py_func", value)  # The Python function behind a numba kernel.
    return _signature(value) if inspect.isroutine(value) else "attribute"


def _class(name, cls, public_classes):
    found = {}
    if name not in NOT_CONSTRUCTED and not issubclass(cls, Exception):
        found["(constructor)"] = _signature(cls)
    public = {base: base.__name__ for base in (*public_classes.values(), ValueError, Exception)}
    if bases := sorted(public[base] for base in cls.__mro__[1:] if base in public):
        found["(bases)"] = bases
    # These two are text, so nothing may be added: it would break subclasses, or unpacking.
    found["(abstract)"] = " ".join(sorted(getattr(cls, "__abstractmethods__", ())))
    if issubclass(cls, tuple):
        found["(unpacks as)"] = " ".join(cls._fields)
    for member in sorted(_members(cls)):
        if not member.startswith("_") or member in SPECIAL_METHODS:
            found[member] = _member(cls, member)
    return found


def _members(cls):
    """The names of methods, properties, fields and what `__init__` assigns."""
    names = set()
    for base in filter(_is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(init := vars(base).get("__init__")):
            names |= {i.argval for i in dis.get_instructions(init) if i.opname == "STORE_ATTR"}
    return names


def _member(cls, name):
    declared = inspect.getattr_static(cls, name, None)
    if isinstance(declared, classmethod | staticmethod):
        return "on the class " + _signature(getattr(cls, name))
    return _signature(declared, skip=1) if inspect.isfunction(declared) else "attribute"


def _signature(function, skip=0):
    """The signature without annotations. A default that is not a literal shows as `Ellipsis`."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[skip:]
    except ValueError:  # A class that keeps the constructor of a built-in type, such as dict.
        return "(*args, **kwargs)"
    plain = [p.replace(annotation=p.empty, default=_literal(p.default)) for p in parameters]
    return str(inspect.Signature(plain))


def _literal(default):
    try:
        return default if default is inspect.Parameter.empty else ast.literal_eval(repr(default))
    except (ValueError, SyntaxError):
        return ...


def takes_the_same_calls(released, today):
    """Whether each call that fitted the signature `released` means the same under `today`."""
    if released.startswith("on the class") and not today.startswith("on the class"):
        return False
    old, new = _parse(released), _parse(today)
    old_order, new_order = ([p.arg for p in (*s.posonlyargs, *s.args)] for s in (old, new))
    old_keywords, new_keywords = ({p.arg for p in (*s.args, *s.kwonlyargs)} for s in (old, new))
    old_defaults, new_defaults = _defaults(old), _defaults(new)
    added = {*new_order, *new_keywords} - {*old_order, *old_keywords}
    return (
        new_order[: len(old_order)] == old_order
        and old_keywords <= new_keywords
        and added <= new_defaults.keys()
        and all(
            name in new_defaults and default in ("Ellipsis", new_defaults[name])
            for name, default in old_defaults.items()
        )
        and (not old.vararg or bool(new.vararg and new_order == old_order))
        and (not old.kwarg or bool(new.kwarg))
    )


def _parse(signature):
    return ast.parse(f"def f{signature.removeprefix('on the class ')}: pass").body[0].args


def _defaults(arguments):
    positional = [*arguments.posonlyargs, *arguments.args]
    pairs = [
        *zip(reversed(positional), reversed(arguments.defaults), strict=False),
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]
    return {parameter.arg: ast.unparse(default) for parameter, default in pairs if default}
