"""What the engineer already knows about the plant, by tag."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from calandria.core.durations import to_seconds
from calandria.core.errors import CalandriaError, require_known
from calandria.identification.experiment import Prior

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_GAIN = re.compile(rf"(?:({_NUMBER}) ?<=? ?)?gain ?(<=?|>=?|=) ?({_NUMBER})")
_SETTING = re.compile(r"(dead[ -]?time|terms|order) ?= ?(.+)")
_MOST_TERMS, _HIGHEST_ORDER, _LONGEST_DEAD_TIME = 100, 20, 2000
_CHANNEL_FACTS = "zero, gain > 0, gain = 2, 1 < gain < 3, dead time = 3min or terms = 4"


@dataclass
class Knowledge:
    """About one output. `priors` are by input, with gains in engineering units. `ramp` is None if unknown."""

    priors: dict[str, Prior] = field(default_factory=dict)
    ramp: bool | None = None
    order: int | None = None


def parse_knowledge(
    statements: Sequence[str], inputs: Sequence[str], outputs: Sequence[str], sample_time: float
) -> dict[str, Knowledge]:
    """By output, from statements like `Steam -> Brix: gain > 0, dead time = 3min` and `Level: ramp`."""
    known = {tag: Knowledge(dict.fromkeys(inputs, Prior())) for tag in outputs}
    for statement in statements:
        try:
            subject, colon, facts = statement.rpartition(":")
            if not colon:
                raise CalandriaError("Write 'INPUT -> OUTPUT: fact' or 'OUTPUT: fact'.")
            source, output = _subject(subject.strip(), inputs, outputs)
            for fact in (" ".join(part.lower().split()) for part in facts.split(",")):
                if source is None:
                    _about_output(known[output], fact)
                else:
                    known[output].priors[source] = _about_channel(known[output].priors[source], fact, sample_time)
        except CalandriaError as error:
            raise CalandriaError(f"--know {statement!r}: {error}") from error
    return known


def _subject(subject: str, inputs: Sequence[str], outputs: Sequence[str]) -> tuple[str | None, str]:
    pairs = [(subject[: m.start()].strip(), subject[m.end() :].strip()) for m in re.finditer("->", subject)]
    if subject in outputs or not pairs:
        require_known("output", [subject], outputs)
        return None, subject
    source, output = max(pairs, key=lambda pair: (pair[0] in inputs) + (pair[1] in outputs))
    require_known("input", [source], inputs)
    require_known("output", [output], outputs)
    return source, output


def _about_output(known: Knowledge, fact: str) -> None:
    setting = _SETTING.fullmatch(fact)
    if fact in ("ramp", "stable"):
        known.ramp = fact == "ramp"
    elif setting and setting[1] == "order":
        known.order = _count(setting, _HIGHEST_ORDER)
    else:
        raise CalandriaError(f"Of an output, say ramp, stable or order = 2. {fact!r} is none of those.")


def _about_channel(prior: Prior, fact: str, sample_time: float) -> Prior:
    gain, setting = _GAIN.fullmatch("gain = 0" if fact == "zero" else fact), _SETTING.fullmatch(fact)
    if gain:
        low = max(prior.low, float(gain[1] or "-inf"), float("-inf" if "<" in gain[2] else gain[3]))
        high = min(prior.high, float("inf" if ">" in gain[2] else gain[3]))
        if low > high:
            raise CalandriaError(f"No gain is both at least {low:g} and at most {high:g}.")
        return replace(prior, low=low, high=high)
    if setting and setting[1] == "terms":
        return replace(prior, terms=_count(setting, _MOST_TERMS))
    if setting and setting[1] != "order":
        samples = round(to_seconds("0s" if setting[2] == "0" else setting[2], allow_zero=True) / sample_time, 6)
        if samples > _LONGEST_DEAD_TIME:
            raise CalandriaError(f"That is over {_LONGEST_DEAD_TIME} samples. Give a longer --every.")
        return replace(prior, dead_time=samples)
    raise CalandriaError(f"Of a channel, say {_CHANNEL_FACTS}. {fact!r} is none of those.")


def _count(setting: re.Match[str], most: int) -> int:
    if not re.fullmatch("[0-9]{1,3}", setting[2]) or not 1 <= int(setting[2]) <= most:
        raise CalandriaError(f"{setting[1]} must be a whole number from 1 to {most}.")
    return int(setting[2])
