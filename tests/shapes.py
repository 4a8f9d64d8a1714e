"""Check the package's jaxtyping annotations, in the tests that ask for it.

jaxtyping's own import hook wraps every function, which Numba cannot compile, and it checks every
annotation. This hook wraps only the plain functions and methods that have a shape in their
signature, and checks only those arguments. The product never imports it.
"""

import sys
from functools import cache, cached_property, wraps
from importlib.machinery import PathFinder, SourceFileLoader
from types import FunctionType, SimpleNamespace

state = SimpleNamespace(is_on=False, checked=set())


def install():
    """Call this before any module with a shape is imported."""
    sys.meta_path.insert(0, _Finder)


class _Finder(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        spec = super().find_spec(name, path, target) if name.startswith("tensorgram.") else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        _wrap_members(module, module.__name__)


def _wrap_members(owner, module):
    for name, member in list(vars(owner).items()):
        if isinstance(member, type) and member.__module__ == module:
            if member.__qualname__.endswith(name) and member is not owner:
                _wrap_members(member, module)
        elif isinstance(member, cached_property):
            member.func = _wrapped(member.func, module)
        elif isinstance(member, property) and _has_shapes(member.fget, module):
            setattr(owner, name, member.getter(_wrapped(member.fget, module)))
        elif isinstance(member, staticmethod | classmethod):
            if _has_shapes(member.__func__, module):
                setattr(owner, name, type(member)(_wrapped(member.__func__, module)))
        elif _has_shapes(member, module):
            setattr(owner, name, _wrapped(member, module))


def _shapes_of(function):
    return {name: hint for name, hint in function.__annotations__.items() if _is_shape(hint)}


def _is_shape(hint):
    parts = getattr(hint, "__args__", ())
    return type(hint).__module__.startswith("jaxtyping") or any(map(_is_shape, parts))


def _has_shapes(member, module):
    return (
        isinstance(member, FunctionType)
        and member.__module__ == module
        and not hasattr(member, "__wrapped__")
        and bool(_shapes_of(member))
    )


def _wrapped(function, module):
    if not _has_shapes(function, module):
        return function

    @wraps(function)
    def wrapper(*arguments, **keywords):
        if not state.is_on:
            return function(*arguments, **keywords)
        state.checked.add(f"{module}.{function.__qualname__}")
        return _checking(function)(*arguments, **keywords)

    return wrapper


@cache
def _checking(function):
    from beartype import BeartypeConf, beartype
    from jaxtyping import jaxtyped

    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__, copy.__qualname__ = function.__kwdefaults__, function.__qualname__
    copy.__annotations__ = _shapes_of(function)
    return jaxtyped(copy, typechecker=beartype(conf=BeartypeConf(is_random=False)))
