"""Calculated tags. A model stores those that it uses, and computes them wherever it runs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError
from calandria.core.expressions import evaluate, parse


@dataclass(frozen=True)
class Formula:
    """`name` = `expression`, which uses `tags`."""

    name: str
    expression: str
    tags: tuple[str, ...]

    @classmethod
    def parse(cls, text: str, known: Collection[str]) -> "Formula":
        name, equals, expression = (part.strip() for part in text.partition("="))
        if not name or not equals or expression.startswith("=") or name[-1] in "<>!":
            raise CalandriaError(f'{text!r} is not a calculated tag. Write one like "Total = FT1 + FT2".')
        if name in known:
            raise CalandriaError(f"There is already a tag {name!r}. Give the calculated tag another name.")
        tags = parse(expression, known).tags
        if not tags:
            raise CalandriaError(f"The calculated tag {name!r} uses no tag.")
        return cls(name, expression, tags)

    def compute(self, columns: Mapping[str, Floats], states: Mapping[str, tuple[str, ...]], strict: bool) -> Floats:
        return evaluate(parse(self.expression, self.tags), columns, states, strict)


def parse_formulas(texts: Iterable[str], tags: Iterable[str]) -> tuple[Formula, ...]:
    """Each may use those before it."""
    known, formulas = list(tags), []
    for text in texts:
        formulas.append(Formula.parse(text, known))
        known.append(formulas[-1].name)
    return tuple(formulas)


def needed(formulas: Sequence[Formula], tags: Iterable[str]) -> tuple[Formula, ...]:
    """Those that `tags` rest on, in the order in which to compute them."""
    wanted = set(tags)
    for formula in reversed(formulas):
        if formula.name in wanted:
            wanted.update(formula.tags)
    return tuple(formula for formula in formulas if formula.name in wanted)


def measured_tags(formulas: Sequence[Formula], tags: Sequence[str]) -> tuple[str, ...]:
    """The plant's own tags that are needed to have `tags`."""
    used = needed(formulas, tags)
    calculated = {formula.name for formula in used}
    everything = [*tags, *(tag for formula in used for tag in formula.tags)]
    return tuple(dict.fromkeys(tag for tag in everything if tag not in calculated))


def with_calculated(sample: Mapping[str, Any], formulas: Sequence[Formula]) -> Mapping[str, Any]:
    """One sample's values, with the calculated tags that it lacks; NaN where a part has no usable value."""
    values = dict(sample)
    for formula in formulas:
        if formula.name not in values:
            given = {tag: values.get(tag) for tag in formula.tags}
            states = {tag: (value,) for tag, value in given.items() if isinstance(value, str)}
            columns = {tag: np.array([0 if tag in states else value], float) for tag, value in given.items()}
            try:
                values[formula.name] = float(formula.compute(columns, states, strict=False)[0])
            except CalandriaError:  # an error text where a number belongs
                values[formula.name] = np.nan
    return values
