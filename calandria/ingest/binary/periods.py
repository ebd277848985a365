"""How long a file's records are likely to be, from how its bytes repeat."""

import numpy as np

_LONGEST = 300
_SAMPLE = 60_000


def likely_sizes(data: bytes) -> list[int]:
    """Record sizes from 3 bytes up, likeliest first.

    Bytes one record apart are often equal. So are bytes several records apart, the more so if they are of one
    tag, so a size gives way to the smallest divisor that stands out nearly as well.
    """
    middle = max(0, len(data) * 2 // 3 - _SAMPLE // 2) if len(data) > 2 * _SAMPLE else len(data) // 8
    sample = np.frombuffer(data, np.uint8)[middle : middle + _SAMPLE]
    longest = min(_LONGEST, len(sample) // 4)
    if longest < 4:
        return []
    filled = sample != 0  # zeros are equal at any distance, so that they recur counts for less
    alike = np.zeros(longest + 2)
    for lag in range(1, longest + 2):
        same = sample[lag:] == sample[:-lag]
        near = np.abs(sample[lag:].astype(np.int16) - sample[:-lag]) <= 2
        alike[lag] = np.mean(same) + np.mean(near & filled[lag:])
    height = alike - np.median(alike[1:])
    ranked = [int(size) for size in np.argsort(-height[: longest + 1], kind="stable") if size >= 3 and height[size] > 0]
    sizes = []
    for size in ranked[:12]:
        divisors = (d for d in range(3, size + 1) if size % d == 0)
        sizes.append(next(d for d in divisors if height[d : size + 1 : d].min() >= 0.55 * height[size]))
    return list(dict.fromkeys([*sizes, *ranked]))
