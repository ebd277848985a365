import os
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import records
from hypothesis import HealthCheck, settings

import calandria
from calandria.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def need():
    """Skips a test that lacks an outside program, except in CI, where that is a failure."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CALANDRIA_TEST_ALL") else pytest.skip)(f"needs {what}")
        return found

    return check


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and sees no store but its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALANDRIA_HOME", str(tmp_path / "home"))
    for name in ("MLFLOW_TRACKING_URI", "CALANDRIA_DATABASE_URL", "CALANDRIA_API_KEY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def sensor():
    return calandria.train(records.process(), "Brix", inputs=["Flow", "Steam"], method="ridge")


@pytest.fixture(scope="session")
def column_model():
    return calandria.identify(records.step_test(), ["Reflux", "Steam"], ["Top", "Bottom"], horizon=40)


@pytest.fixture(scope="session")
def stocked_home(tmp_path_factory, sensor, column_model):
    registry = calandria.Registry(tmp_path_factory.mktemp("stocked"))
    registry.register(sensor, "brix")
    registry.register(column_model, "column")
    registry.database.close()
    return registry.home


@pytest.fixture
def registry(stocked_home, tmp_path):
    """A store that holds brix@1 and column@1. It is a copy, as making one takes seconds."""
    return calandria.Registry(shutil.copytree(stocked_home, tmp_path / "home"))


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its exit code and output."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def example():
    """Runs a script in examples/, and gives its variables."""
    return lambda name: runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))


@pytest.fixture(scope="session")
def fed():
    """A sensor that takes lab results, every 20 min and 10 min late."""
    options = {"inputs": ["Flow", "Steam"], "method": "ridge", "lab_delay": "10min", "lab_every": "20min"}
    return calandria.train(records.wandering(3000, 0), "Brix", **options)
