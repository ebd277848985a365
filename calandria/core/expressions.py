"""Arithmetic and conditions on tags, such as (FT1 + FT2) / FT3 or Pump == "RUNNING" and FT1 > 100.

The text is parsed, never run as code. A value is a column of numbers, with 1 and 0 for true and false.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError, listing, unknown

_LONGEST = 2000  # characters
_MOST_TOKENS = 200  # which also bounds the depth of recursion
_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "=": np.equal,
    "!=": np.not_equal,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "min": np.minimum,
    "max": np.maximum,
}
# Each binary operator: how tightly it binds, and what it does.
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    "or": (1, np.logical_or),
    "and": (2, np.logical_and),
    **{symbol: (4, compare) for symbol, compare in _COMPARISONS.items()},
    "+": (5, np.add),
    "-": (5, np.subtract),
    "*": (6, np.multiply),
    "/": (6, np.divide),
    "^": (8, np.power),
    "**": (8, np.power),
}
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.])")
_SYMBOL = re.compile(
    r"\*\*|[<>=!]=|[-+*/^<>=(),]|(?:and|or|not)\b|(?:" + "|".join(_FUNCTIONS) + r")(?=\s*\()", re.IGNORECASE
)
_QUOTED = re.compile(r"""\{([^}]*)\}|`([^`]*)`|\[([^\]]*)\]|"([^"]*)"|'([^']*)'""")


@dataclass(frozen=True)
class Node:
    """`kind` is number, tag, text, or the operator or function that is applied to `parts`."""

    kind: str
    value: str = ""
    parts: tuple["Node", ...] = ()

    @property
    def tags(self) -> tuple[str, ...]:
        own = [self.value] if self.kind == "tag" else [tag for part in self.parts for tag in part.tags]
        return tuple(dict.fromkeys(own))


def parse(text: str, tags: Collection[str]) -> Node:
    """A tag is written as it is, the longest name that fits winning, or in {braces} to be sure."""
    if len(text) > _LONGEST:
        raise CalandriaError(f"An expression may have at most {_LONGEST} characters.")
    try:
        tokens = _tokens(text, tags)[::-1]
        if len(tokens) > _MOST_TOKENS:
            raise CalandriaError("it has too many terms. Split it into several calculated tags.")
        tree = _expression(tokens, 0)
        if tokens:
            raise CalandriaError(f"{tokens[-1].value or tokens[-1].kind!r} is out of place.")
    except CalandriaError as error:
        raise CalandriaError(f"In {text!r}: {error}") from None
    return tree


def _tokens(text: str, tags: Collection[str]) -> list[Node]:
    tokens = []
    while text := text.lstrip():
        fitting = (t for t in tags if t and text.startswith(t) and not re.match(r"\w[\w.]", text[len(t) - 1 :]))
        tag = max(fitting, key=len, default="")
        quoted = _QUOTED.match(text)
        other = quoted or _NUMBER.match(text) or _SYMBOL.match(text)
        if tag and (not other or len(tag) > other.end()):
            token, size = Node("tag", tag), len(tag)
        elif quoted:
            name = "".join(quoted.groups(""))
            if name not in tags and text[0] not in "\"'":
                raise CalandriaError(unknown("tag", name, tags))
            token, size = Node("tag" if name in tags else "text", name), quoted.end()
        elif other:
            token = Node("number", other[0]) if other.re is _NUMBER else Node(other[0].lower())
            size = other.end()
        else:
            word = re.match(r"\w[\w.:\\-]*", text)
            raise CalandriaError(unknown("tag", word[0], tags) if word else f"{text[0]!r} is not an operator.")
        tokens.append(token)
        text = text[size:]
    return tokens


def _expression(tokens: list[Node], tightness: int) -> Node:
    """Take from the end of `tokens` all that binds more tightly than `tightness`."""
    left = _operand(tokens)
    compared: Node | None = None
    while tokens and _OPERATORS.get(tokens[-1].kind, (0,))[0] > tightness:
        symbol = tokens.pop().kind
        binding = _OPERATORS[symbol][0]
        right = _expression(tokens, binding - (symbol in ("^", "**")))
        if compared and symbol in _COMPARISONS:  # 10 < A < 20
            left = Node("and", parts=(left, Node(symbol, parts=(compared, right))))
        else:
            left = Node(symbol, parts=(left, right))
        compared = right if symbol in _COMPARISONS else None
    return left


def _operand(tokens: list[Node]) -> Node:
    if not tokens:
        raise CalandriaError("it ends where a value should follow.")
    token = tokens.pop()
    if token.kind in ("number", "tag", "text"):
        return token
    if token.kind in ("-", "+"):
        return Node(token.kind, parts=(Node("number", "0"), _expression(tokens, 7)))
    if token.kind == "not":
        return Node("==", parts=(_expression(tokens, 3), Node("number", "0")))
    if token.kind != "(" and token.kind not in _FUNCTIONS:
        raise CalandriaError(f"{token.kind!r} stands where a value should.")
    if token.kind != "(" and not _take(tokens, "("):
        raise CalandriaError(f"{token.kind} needs brackets.")
    parts = [_expression(tokens, 0)]
    while token.kind in ("min", "max") and _take(tokens, ","):
        parts.append(_expression(tokens, 0))
    if not _take(tokens, ")"):
        raise CalandriaError("a bracket is not closed. A decimal mark must be a point.")
    return parts[0] if token.kind == "(" else Node(token.kind, parts=tuple(parts))


def _take(tokens: list[Node], kind: str) -> bool:
    return bool(tokens and tokens[-1].kind == kind and tokens.pop())


def evaluate(
    tree: Node, columns: Mapping[str, Floats], states: Mapping[str, tuple[str, ...]], strict: bool = True
) -> Floats:
    """NaN wherever a tag that is used has no value, or the result is not finite.

    With `strict`, comparing a text tag with a state that it never takes is an error.
    """

    def state_test(node: Node) -> Floats:
        tag, text = sorted(node.parts, key=lambda part: part.kind)
        if node.kind not in ("==", "=", "!=") or (tag.kind, text.kind) != ("tag", "text"):
            raise CalandriaError('Text can only be compared with a text tag, as in Pump == "RUNNING".')
        known = states.get(tag.value, ())
        if strict and text.value not in known:
            raise CalandriaError(f"Tag {tag.value!r} is never {text.value!r}. It holds {listing(known) or 'numbers'}.")
        code = known.index(text.value) if text.value in known else -1
        column = columns[tag.value] if known else np.full(len(columns[tag.value]), np.nan)
        return np.where(np.isnan(column), np.nan, _COMPARISONS[node.kind](column, code))

    def value(node: Node) -> Any:
        if node.kind == "number":
            return np.float64(node.value)
        if node.kind == "tag" and node.value not in states:
            return columns[node.value]
        if not node.parts:
            raise CalandriaError(f'{node.value!r} is text. Compare a text tag with a state, as in Pump == "RUNNING".')
        if any(part.kind == "text" for part in node.parts) and len(node.parts) == 2:
            return state_test(node)
        parts = list(map(value, node.parts))
        if node.kind in _OPERATORS:
            result = _OPERATORS[node.kind][1](*parts)
        else:
            result = (
                reduce(_FUNCTIONS[node.kind], parts) if node.kind in ("min", "max") else _FUNCTIONS[node.kind](*parts)
            )
        return np.where(reduce(np.logical_and, map(np.isfinite, [*parts, result])), result, np.nan)

    with np.errstate(all="ignore"):
        return np.asarray(value(tree), float)
