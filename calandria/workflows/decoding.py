"""Looking into a binary file, and learning its layout."""

from pathlib import Path

from calandria.core.documents import Document, plain
from calandria.core.errors import CalandriaError
from calandria.core.files import write_text
from calandria.core.readings import GOOD
from calandria.core.times import iso
from calandria.ingest.archives import unpack
from calandria.ingest.binary.decoder import decode_binary
from calandria.ingest.binary.hexdump import from_hex_dump
from calandria.ingest.binary.inspection import inspect_bytes
from calandria.ingest.binary.layout_text import layout_text
from calandria.ingest.binary.learning.learner import learn_layout
from calandria.ingest.decoding import Decoding
from calandria.ingest.encodings import looks_like_text, to_utf8
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import find_sources
from calandria.workflows.reading import read_files


def inspect(file: Path, at: int | None, rows: int) -> Document:
    name, data = _bytes_of(file)
    if at is not None and at >= len(data):
        raise CalandriaError(f"--at {at} is beyond the end of {name}, which has {len(data):,} bytes.")
    return dict(plain({"file": name, **inspect_bytes(data, at, rows)}))


def learn(file: Path, reference: Path, out: Path, options: ReadOptions) -> Document:
    """Write the layout under which `file` reproduces `reference`, or nothing."""
    name, data = _bytes_of(file)
    if out.resolve() in (file.resolve(), reference.resolve()):
        raise CalandriaError(f"-o {out} would overwrite an input. Name a new .toml file.")
    readings = read_files(reference, options).readings
    learnt = learn_layout(data, name, readings)
    layout = learnt.layout
    decoded = decode_binary(data, name, layout)
    times = [int(end) for _, series in decoded.series for end in (series.times.min(), series.times.max())]
    count = sum(len(series.times) for _, series in decoded.series)
    bad = sum(int((series.quality != GOOD).sum()) for _, series in decoded.series)
    notes = [
        f"Learnt from {Path(name).name}, which it decodes as {count:,} readings",
        f"of {len(decoded.series)} tags, {bad:,} not good, from {iso(min(times))} to {iso(max(times))}.",
        f"It reproduces all {learnt.proof.compared:,} readings that {reference.name} has in that time.",
    ]
    warnings = [*readings.warnings, *decoded.warnings]
    if layout.records.status is None:
        warnings.append(
            "No status field showed itself, so all of this file's numbers are taken as good. If the historian marks "
            "bad readings, learn from a day that has some."
        )
    if not layout.records.value.is_float and len(readings.series) < len(decoded.series):
        warnings.append("The values are scaled integers. Check a tag with another range than those of the reference.")
    write_text(out, layout_text(layout, notes))
    about = {
        "tags": len(decoded.series),
        "readings": count,
        "reproduced": learnt.proof.compared,
        "layout": layout.model_dump(mode="json", exclude_none=True),
    }
    return {"out": str(out), **about, "notes": notes, "warnings": warnings}


def _bytes_of(file: Path) -> tuple[str, bytes]:
    """Of the file itself, of what it is a hex dump of, or of the one file in its archive."""
    sources = [inner for source in find_sources([file]) for inner in unpack(source, [])]
    if len(sources) != 1:
        raise CalandriaError(f"{file} holds {len(sources)} files. Name one.")
    name, data = sources[0].name, sources[0].load()
    if not data:
        raise CalandriaError(f"{name}: it is empty.")
    if looks_like_text(data):
        data = from_hex_dump(to_utf8(data, Decoding(name, "", ReadOptions(), lambda _: None)), name) or data
    return name, data
