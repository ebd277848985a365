import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from servers import free_port
from serving import client_of

import calandria
from calandria.state.database import FORMAT_VERSION, VERSION_TABLE, Database
from calandria.state.tables import METADATA


def assert_holds(found, expected):
    """A later release may add to a reply."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-7, abs=1e-9) if isinstance(expected, float) else expected)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_folder_of_each_format_version_opens_whole_and_answers_the_same(version):
    shutil.unpack_archive(Path(__file__).parent / "stored" / f"{version}.zip", "home")
    stored = json.loads(Path("home/expected.json").read_text())
    with client_of(calandria.Registry()) as http:
        http.headers["Authorization"] = f"Bearer {stored['key']}"
        for (method, path, body), answer in zip(stored["asked"], stored["answers"], strict=True):
            assert_holds(http.request(method, path, json=body).raise_for_status().json(), answer)


def test_the_migrations_make_the_tables_that_the_code_uses(tmp_path):
    with Database(tmp_path).begin() as connection:
        assert (
            compare_metadata(MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE}), METADATA)
            == []
        )


def test_a_newer_database_is_refused_with_the_way_out(cli, registry):
    with closing(sqlite3.connect(registry.home / "state.db")) as database, database:
        database.execute(f"UPDATE {VERSION_TABLE} SET version_num = '99'")
    assert "Upgrade Calandria" in cli("keys", "list").err


def test_an_old_mlflow_store_is_refused_with_the_way_out(cli, registry):
    with closing(sqlite3.connect(registry.home / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '89d4b8295536'")
    result = cli("models", "list")
    assert result.code == 2 and "mlflow db upgrade" in result.err


@pytest.mark.parametrize(
    ("url", "message"),
    [("mysql://a/b", "must be postgresql://"), ("postgresql://me:secret@127.0.0.1:{port}/a", "cannot be used")],
)
def test_a_database_that_cannot_be_used_is_named_without_its_password(cli, monkeypatch, url, message):
    monkeypatch.setenv("CALANDRIA_DATABASE_URL", url.format(port=free_port()))
    result = cli("keys", "list")
    assert result.code == 2 and message in result.err and "secret" not in result.err
