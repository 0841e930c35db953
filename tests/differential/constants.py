"""Finds the numeric constants of the source, without importing it."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
_LINES = (Path(__file__).parent / "other_constants.txt").read_text("utf-8").splitlines()
_ROWS = [line.split() for line in _LINES if line and not line.startswith("#")]
#: The constants that are no thresholds.
OTHERS = [f"{module}.{name}" for module, *names in _ROWS for name in names]


def modules():
    """The name and the syntax tree of each module."""
    for package in ("gsim_jax", "preprocess"):
        for path in sorted((ROOT / package).rglob("*.py")):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield name.removesuffix(".__init__"), ast.parse(path.read_text("utf-8"))


def numeric_constants():
    found = set()
    for module, tree in modules():
        for node in tree.body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and _is_number(node.value):
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                found |= {f"{module}.{own.id}" for own in targets if isinstance(own, ast.Name)}
    return found


def _is_number(node):
    match node:
        case ast.Constant(value):
            return type(value) in (int, float)
        case ast.UnaryOp(operand=inner) | ast.IfExp(body=inner):
            return _is_number(inner)
        case ast.BinOp(left, _, right):
            return not isinstance(left, ast.Tuple | ast.List) and any(
                map(_is_number, (left, right))
            )
        case ast.Call(ast.Name("int" | "float") | ast.Attribute(ast.Name("math"))):
            return True
    return False
