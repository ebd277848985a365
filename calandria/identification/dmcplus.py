"""Aspen DMCplus .mdl files: fixed-width text that holds step responses.

The layout comes from sample files. Nothing written here has been loaded into the vendor's product.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from calandria.core.errors import CalandriaError
from calandria.identification.model import LONGEST_HORIZON, DynamicModel

_NAME = 12
_STYLE = 9896
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


def short_names(tags: Sequence[str]) -> dict[str, str]:
    """For each tag, a unique ASCII name of at most 12 characters. A tag that is one already keeps it."""
    found: dict[str, str] = {}
    taken: set[str] = set()
    for tag in sorted(tags, key=lambda tag: _ascii(tag) != tag or len(tag) > _NAME):
        name = _ascii(tag) or "TAG"
        if len(name) > _NAME:  # tags differ at their ends, as in .PV and .SP
            name = re.sub(r"\s", "", name)
            name = name if len(name) <= _NAME else name[: _NAME - 5] + name[-5:]
        stem, count = name, 1
        while name.upper() in taken:
            count += 1
            name = f"{stem[: _NAME - 1 - len(str(count))]}_{count}"
        taken.add(name.upper())
        found[tag] = name
    return {tag: found[tag] for tag in tags}


def _ascii(text: str) -> str:
    return re.sub("[^ -~]", "", unicodedata.normalize("NFKD", text)).strip()


def write_mdl(model: DynamicModel, now: datetime) -> str:
    """With CRLF line ends. A gain is the last coefficient, or for a ramp the last slope."""
    names = short_names([*model.inputs, *model.outputs])
    label = {tag: f"{name:13}{_ascii(model.units.get(tag, ''))[:_NAME]:12}" for tag, name in names.items()}
    kept = model.imported
    flags = {tag: int(kept.get(f"dmcplus ramp {tag}", tag in model.ramps)) for tag in model.outputs}
    # The meaning of the sixth line is unknown. An imported model keeps its own; the rest follows one sample file.
    counts = (
        0,
        len(model.inputs),
        len(model.outputs),
        model.horizon,
        int(kept.get("dmcplus line 6", 3 * model.horizon)),
    )
    lines = [f"Last Run: {now:%m/%d/%y, %H:%M:%S}  ", *(f"{count:12d}" for count in counts)]
    lines += [f"{model.horizon * model.sample_time / 60:16.6f}", f"{_STYLE:16.6f}"]
    lines += [f"{-999:16.6f}{'':20}{label[tag]}" for tag in model.inputs]
    step = model.step
    step = np.where(np.abs(step) < 1e-99, 0.0, step)
    for tag, curves in zip(model.outputs, step, strict=True):
        lines.append(f"{0:16.6f}{'':20}{label[tag]}{flags[tag]:6d}{int(curves.any(axis=1).sum()):6d}")
    for tag, curves in zip(model.outputs, step, strict=True):
        lines += [f"{label[tag]}{flags[tag]:5d}{0:14.6f}", *[f"{0:16.6f}"] * 10]
        for source, curve in zip(model.inputs, curves, strict=True):
            gain = np.diff(curve, prepend=0)[-1] if tag in model.ramps else curve[-1]
            lines.append(f"{label[source]}{kept.get(f'dmcplus gain {source} -> {tag}', gain):44.15e}")
            lines += ["".join(f"{value:15.6e}" for value in curve[k : k + 5]) for k in range(0, len(curve), 5)]
    return "".join(line + "\r\n" for line in lines)


def read_mdl(text: str) -> DynamicModel:
    """The operating point is zero. The time to steady state is taken to be in minutes."""
    lines = _Lines(text)
    lines.next()
    for _ in range(lines.count(0, 1000)):
        lines.next()
    inputs, outputs, horizon = lines.count(1, 1000), lines.count(1, 1000), lines.count(1, LONGEST_HORIZON)
    kept = {"dmcplus line 6": lines.numbers(1)[0]}
    minutes = lines.numbers(1)[0]
    if lines.numbers(1) != [_STYLE] or minutes <= 0:
        raise lines.error(f"expected a time to steady state and then {_STYLE}, which marks the known style of file")
    heads = [lines.next().ljust(61) for _ in range(inputs + outputs)]
    tags = [head[36:49].strip() for head in heads]
    step, ramps = [], []
    for tag in tags[inputs:]:
        flag = lines.after(tag)[0]
        ramps += [tag] * (flag != 0)
        kept |= {f"dmcplus ramp {tag}": flag} if flag > 1 else {}
        lines.numbers(10)
        for source in tags[:inputs]:
            kept[f"dmcplus gain {source} -> {tag}"] = lines.after(source)[0]
            step.append(lines.numbers(horizon))
    lines.require_end()
    model = DynamicModel.from_step(
        np.reshape(step, (outputs, inputs, horizon)),
        inputs=tags[:inputs],
        outputs=tags[inputs:],
        sample_time=60 * minutes / horizon,
        ramps=ramps,
    )
    units = {tag: unit for tag, head in zip(tags, heads, strict=True) if (unit := head[49:61].strip())}
    return replace(model, units=units, imported=kept)


class _Lines:
    def __init__(self, text: str) -> None:
        self._lines: Iterator[tuple[int, str]] = enumerate(re.split("\r*\n|\r", text.rstrip("\x1a \r\n")), 1)
        self._number = 0

    def error(self, cause: str) -> CalandriaError:
        return CalandriaError(f"line {self._number}: {cause}. It is not a whole DMCplus model file.")

    def next(self) -> str:
        try:
            self._number, line = next(self._lines)
        except StopIteration:
            raise self.error("the file ends early") from None
        return line

    def numbers(self, count: int) -> list[float]:
        found: list[float] = []
        while len(found) < count:
            found += self._parsed(self.next())
        if len(found) > count:
            raise self.error("there are more numbers than the header says")
        return found

    def count(self, low: int, high: int) -> int:
        (value,) = self.numbers(1)
        if not (low <= value <= high and value.is_integer()):
            raise self.error(f"expected a count from {low} to {high}")
        return int(value)

    def after(self, tag: str) -> list[float]:
        """The numbers that follow a name and a unit."""
        line = self.next()
        if not tag or line[:13].strip() != tag:
            raise self.error(f"expected the name {tag!r}")
        return self._parsed(line[25:])

    def require_end(self) -> None:
        if next(self._lines, None):
            raise self.error("more follows the last curve")

    def _parsed(self, line: str) -> list[float]:
        found = [float(number) for number in _NUMBER.findall(line)]
        if not found or _NUMBER.sub("", line).strip() or not all(abs(number) < 1e100 for number in found):
            raise self.error("expected numbers")
        return found
