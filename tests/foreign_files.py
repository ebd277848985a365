"""Binary historian files of random layouts, written with `struct` and none of Calandria's code."""

import struct
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np

# struct code, seconds a count, epoch (None: the file's start)
CLOCKS = [
    ("I", 1, datetime(1970, 1, 1)),
    ("q", 1e-3, datetime(1970, 1, 1)),
    ("d", 86400, datetime(1899, 12, 30)),
    ("q", 1e-7, datetime(1601, 1, 1)),
    ("I", 1, datetime(1993, 1, 1)),
    ("I", 1, None),
    ("I", 1e-3, None),
    ("i", 0.1, None),
    ("I", 0.04, None),
    ("H", 2, None),
    ("f", 1, None),
    ("f", 3600, None),
    ("d", 60, None),
]
STARTS = ["name", "long name", "epoch", "serial", "filetime", "text", "parts", "utc"]
VALUES = ["f", "f", "d", "shared", "wide shared", "factor", "range", "signed range", "decimals"]


class Historian:
    """One random layout and one set of tags, from which any day's file can be written."""

    def __init__(self, seed, tags=None, hours=None):
        self.seed = seed
        self.rng = rng = np.random.default_rng(seed)
        self.order, self.blocks, self.base = self.pick("<>"), self.pick([False, True]), self.pick([0, 1])
        self.clock, self.start, self.value = self.pick(CLOCKS), self.pick(STARTS), self.pick(VALUES)
        self.count, self.hours = tags or self.pick([6, 17, 17, 40, 40, 270]), hours or 4
        self.first_hour = self.pick([0, 0, 8]) if self.hours < 24 else 0
        self.good, self.bad = self.pick([(0, 1), (192, 0), (0, 128), (1, 0), (None, None)])
        self.junk, self.pad = self.pick([False, False, True]), self.pick([b"\0", b" "])
        self.trailer, self.width = self.pick([b"", b"", b"", b"END"]), self.pick([12, 16, 32])
        small = self.count < 250
        code = {"f": "f", "d": "d", "wide shared": "i", "range": "H"}.get(self.value, "h")
        fields = [("tag", self.pick("BHHI" if small else "HI")), ("value", code)]
        fields += [("status", self.pick("BBH"))] * (self.good is not None) + [("time", self.clock[0])] * (
            not self.blocks
        )
        self.record = self.shuffled(fields)
        self.head = self.shuffled([("time", self.clock[0]), ("count", self.pick("BHI" if small else "HI"))])
        scales = {"factor": [("factor", "f"), ("low", "f")], "decimals": [("decimals", "B")]}.get(self.value)
        extras = [
            [("name", f"{self.width}s")],
            [("unit", "8s")],
            [("group", "B")],
            scales or [("low", "f"), ("high", "f")],
        ]
        self.entry = [field for k in rng.permutation(4) for field in extras[k]]
        self.gaps = rng.integers(0, 40, 2)
        self.names = [
            f"{self.pick(['FT', 'PIC', 'LT', 'TT_A'])}{100 + k}{self.pick(['', '.PV', '.SP'])}"
            for k in range(self.count)
        ]
        self.spans = rng.choice([2.0, 10, 100, 250], self.count)
        self.lows = -self.spans * rng.choice([0, 0, 0.25], self.count)
        self.groups = [
            (
                self.pick([30, 60] if self.count == 270 else [10, 30, 60]),
                self.pick([0, 2, 4, 8]),
                self.pick([0, 0.1, 0.4]),
            )
            for _ in range(3)
        ]
        self.group = rng.integers(0, 3, self.count)
        self.by_group = self.pick([False, True])

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def shuffled(self, fields):
        fields = fields + [("pad", f"{self.pick([1, 1, 2, 3])}s") for _ in range(self.pick([0, 0, 1, 2]))]
        return [fields[k] for k in self.rng.permutation(len(fields))]

    def pack(self, fields, **values):
        cells = [values[name] if name != "pad" else self.rng.bytes(3) * self.junk for name, _ in fields]
        return struct.pack(self.order + "".join(code for _, code in fields), *cells)

    def scaling(self, k):
        """a and b in value = a raw + b."""
        low, span = float(self.lows[k]), float(self.spans[k])
        return {
            "shared": (0.01, 0),
            "wide shared": (0.001, 0),
            "factor": (float(np.float32(span / 30000)), low),
            "range": (span / 65535, low),
            "signed range": (span / 32000, low),
            "decimals": (10.0 ** -int(np.log10(32000 / span)), 0),
        }.get(self.value)

    def day(self, date):
        """The file's name and bytes, and its readings by tag as (time, value, is good)."""
        start = date + timedelta(hours=self.first_hour)
        rng = np.random.default_rng([self.seed, date.toordinal()])
        scans, readings = {}, {}
        for k, name in enumerate(self.names):
            rate, phase, deadband = self.groups[self.group[k]]
            seconds = np.arange(phase, self.hours * 3600, rate).tolist()
            walk = rng.uniform(0, 6) + np.cumsum(rng.normal(0, 0.03, len(seconds)))
            signal = self.lows[k] + self.spans[k] * (0.5 + 0.4 * np.sin(walk))
            failed = (rng.random(len(seconds)) < 0.01 * (self.good is not None)).tolist()
            scaling, last, readings[name] = self.scaling(k), np.inf, []
            for second, value, bad in zip(seconds, signal.tolist(), failed, strict=True):
                if bad or abs(value - last) >= deadband / 100 * self.spans[k]:
                    last = np.inf if bad else value
                    raw = round((value - scaling[1]) / scaling[0]) if scaling else value
                    stored = (
                        raw * scaling[0] + scaling[1]
                        if scaling
                        else float(np.float32(raw))
                        if self.value == "f"
                        else raw
                    )
                    readings[name].append((start + timedelta(seconds=second), stored, not bad))
                    key = (second // 10, self.group[k], second) if self.by_group else (second,)
                    scans.setdefault(key, []).append(
                        {"tag": k + self.base, "value": raw, "status": self.bad if bad else self.good}
                    )
        code, unit, epoch = self.clock
        body = []
        for key in sorted(scans):
            count = ((start - (epoch or start)).total_seconds() + key[-1]) / unit
            time = count if code in "fd" else round(count)
            body += [self.pack(self.head, time=time, count=len(scans[key]))] * self.blocks
            body += [self.pack(self.record, time=time, **record) for record in scans[key]]
        name = {"name": f"{start:%y%m%d%H}.H08", "long name": f"mill_{start:%Y-%m-%d_%H%M}.dat"}.get(
            self.start, f"log{date.day % 2}.bin"
        )
        return SimpleNamespace(name=name, data=b"".join([self.header(start), *body, self.trailer]), readings=readings)

    def header(self, start):
        seconds = round((start - datetime(1970, 1, 1)).total_seconds())
        code, *stamp = {
            "epoch": ("I", seconds),
            "utc": ("q", seconds + 3 * 3600),
            "serial": ("d", seconds / 86400 + 25569),
            "filetime": ("q", (seconds + 11644473600) * 10**7),
            "text": ("20s", f"{start:%d/%m/%Y %H:%M:%S}".encode()),
            "parts": ("HBBBBB", *start.timetuple()[:6]),
        }.get(self.start, ("I", 7))
        parts = [b"HTRD", struct.pack(f"{self.order}H{code}H", 2, *stamp, self.count), bytes(self.gaps[0])]
        parts += [struct.pack(f"{self.order}HHfB", *group, 1) for group in self.groups]
        for k, name in enumerate(self.names):
            factor = (self.scaling(k) or (1, 0))[0]
            texts = {
                "name": name.encode().ljust(self.width, self.pad),
                "unit": [b"bar", b"t/h", b"%"][k % 3].ljust(8, self.pad),
            }
            numbers = {
                "low": self.lows[k],
                "high": self.lows[k] + self.spans[k],
                "factor": factor,
                "decimals": round(-np.log10(factor)),
            }
            parts.append(self.pack(self.entry, group=self.group[k], **texts, **numbers))
        return b"".join([*parts, bytes(self.gaps[1])])

    def reference(self, day, sampled):
        """A CSV of three tags over an hour, rounded: every good reading, or the value in force each minute."""
        rng = np.random.default_rng(self.seed)
        tags = [self.names[k] for k in rng.choice(self.count, 3, replace=False)]
        start = min(readings[0][0] for readings in day.readings.values()).replace(second=0) + timedelta(
            hours=int(rng.integers(3))
        )
        lines = ["time,tag,value"]
        for tag in tags:
            readings = day.readings[tag]
            if sampled:
                minutes = [start + timedelta(minutes=m) for m in range(1, 61)]
                readings = [(minute, *[r for r in readings if r[0] <= minute][-1][1:]) for minute in minutes]
            lines += [
                f"{t},{tag},{v:.2f}" for t, v, good in readings if good and start <= t <= start + timedelta(hours=1)
            ]
        return "\n".join(lines) + "\n"
