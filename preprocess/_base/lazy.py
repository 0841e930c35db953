"""Imports that wait for the first use of their names, so that a call loads only what it needs."""

import ast
import copy
from typing import Any


def cannot_defer(namespace: dict[str, Any]) -> bool:
    """Put off the imports under a module's line `if cannot_defer(globals()):`, and return False.

    Each then runs when its name is first asked of the module. They are read from the module's
    source, so an installation that has none gets True, and runs them at once.
    """
    name, spec = namespace["__name__"], namespace["__spec__"]
    source = spec.loader.get_source(name) if hasattr(spec.loader, "get_source") else None
    if not source:
        return True
    statements = _deferred_imports(ast.parse(source))

    def load(wanted: str) -> object:
        if wanted not in statements:
            raise AttributeError(f"module {name!r} has no attribute {wanted!r}")
        exec(compile(ast.Module([statements[wanted]], []), spec.origin, "exec"), namespace)
        return namespace[wanted]

    namespace["__getattr__"] = load
    namespace["__dir__"] = lambda: sorted({*namespace, *statements})
    return False


def _deferred_imports(module: ast.Module) -> dict[str, ast.stmt]:
    """Return for each name that is put off a statement which imports it alone."""
    (block,) = (
        own
        for own in module.body
        if isinstance(own, ast.If) and "cannot_defer" in ast.unparse(own.test)
    )
    statements: dict[str, ast.stmt] = {}
    for statement in block.body:
        assert isinstance(statement, ast.Import | ast.ImportFrom)
        for alias in statement.names:
            alone = copy.copy(statement)
            alone.names = [alias]
            statements[alias.asname or alias.name] = alone
    return statements
