"""The tables. Their prefix lets them share a database with MLflow's.

Times are microseconds since 1970, and documents are JSON text. A `token` tells a stream or controller from an earlier
one of the same id, and with its `revision` says whether a copy in memory is current.
"""

from typing import Any

from sqlalchemy import BigInteger, Column, Float, ForeignKey, Integer, LargeBinary, MetaData, Table, Text

METADATA = MetaData()


def _table(name: str, *columns: Column[Any]) -> Table:
    return Table(f"calandria_{name}", METADATA, *columns)


def _owner(name: str, column: str, **options: Any) -> Column[Any]:
    return Column(name, Text, ForeignKey(f"calandria_{column}", ondelete="CASCADE"), nullable=False, **options)


STREAMS = _table(
    "streams",
    Column("id", Text, primary_key=True),
    Column("token", Text, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("config", Text, nullable=False),
    Column("origin", Text),  # the first sample's time, in ISO 8601
)
SAMPLES = _table(
    "samples",
    _owner("stream", "streams.id", primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("received", BigInteger, nullable=False),
    Column("record", Text, nullable=False),
)
LABS = _table(
    "labs",
    _owner("stream", "streams.id", primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("target", Text, nullable=False),
    Column("sampled", BigInteger, nullable=False),
    Column("reported", BigInteger),
    Column("value", Float),  # none for a reset
    Column("zoned", Integer, nullable=False),
)
CONTROLLERS = _table(
    "controllers",
    Column("id", Text, primary_key=True),
    Column("token", Text, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("config", Text, nullable=False),
    Column("state", Text),
)
DATASETS = _table(
    "datasets",
    Column("id", Text, primary_key=True),
    Column("created", BigInteger, nullable=False),
    Column("record", Text),  # none until all its chunks are stored
)
CHUNKS = _table(
    "chunks",
    _owner("dataset", "datasets.id", primary_key=True),
    Column("file", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
JOBS = _table(
    "jobs",
    Column("id", Text, primary_key=True),
    Column("created", BigInteger, nullable=False),
    Column("actor", Text, nullable=False),
    Column("request", Text, nullable=False),
    Column("state", Text, nullable=False, index=True),
    Column("heartbeat", BigInteger, nullable=False),
    Column("progress", Float, nullable=False),
    Column("doing", Text, nullable=False),
    Column("outcome", Text),
)
KEYS = _table(
    "keys",
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("created", BigInteger, nullable=False),
)
SESSIONS = _table(
    "sessions",
    Column("digest", Text, primary_key=True),
    _owner("name", "keys.name"),
    Column("expires", BigInteger, nullable=False),
)
AUDIT = _table(
    "audit",
    Column("id", Integer, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("entry", Text, nullable=False),
)
