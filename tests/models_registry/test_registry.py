import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pandas as pd
import pytest
from mlflow import MlflowClient, pyfunc
from mlflow.exceptions import MlflowException
from numpy.testing import assert_allclose
from records import process, step_test
from servers import free_port, running

from calandria import CalandriaError, Registry, train
from calandria.core.errors import NotFoundError, UnavailableError


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_stored_model_predicts_the_same(registry, sensor, column_model):
    pd.testing.assert_frame_equal(registry.load("brix").predict(process()), sensor.predict(process()), check_exact=True)
    assert_allclose(registry.load("column@1").step, column_model.step, rtol=0)


def test_the_first_version_is_champion_and_later_ones_only_when_promoted(registry, sensor):
    assert registry.register(sensor, "brix").aliases == ()
    assert registry.resolve("brix").version == 1
    assert registry.register(sensor, "brix", promote=True).aliases == ("champion",)
    registry.promote("brix@2")
    registry.promote("brix@3", "next")
    assert [(v.version, v.aliases) for v in registry.versions("brix")] == [(3, ("next",)), (2, ("champion",)), (1, ())]


def test_a_fit_is_a_run_with_parameters_metrics_and_only_data_files(registry, sensor):
    run = MlflowClient(registry.uri).get_run(registry.resolve("brix").run_id)
    assert run.info.status == "FINISHED"
    assert run.data.params["data_fingerprint"] == sensor.data.fingerprint
    assert run.data.metrics["rmse"] == sensor.validation.scores["sensor"].rmse
    suffixes = {path.suffix for path in (registry.home / "artifacts").rglob("*") if path.is_file()}
    assert suffixes == {"", ".json", ".safetensors", ".txt", ".yaml"}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("brx", "Did you mean 'brix'"),
        ("brix@7", "has @champion, @1"),
        ("brix@best", "no @best"),
        ("a' OR '1", "Unknown model"),
    ],
)
def test_an_unknown_model_is_named(registry, model, message):
    with pytest.raises(NotFoundError, match=message):
        registry.load(model)


def test_looking_creates_no_store(tmp_path):
    assert Registry().names() == []
    assert not list(tmp_path.iterdir())


def test_a_name_keeps_to_one_kind_and_to_safe_characters(registry, sensor):
    for name, message in (("column", "belongs to a dynamic model"), ("a/b", "cannot be a model's name")):
        with pytest.raises(CalandriaError, match=message):
            registry.register(sensor, name)


@pytest.mark.parametrize("failing", ["log_artifacts", "create_model_version", "set_registered_model_alias"])
def test_a_failure_leaves_nothing_half_registered(registry, sensor, monkeypatch, failing):
    def fail(*_, **__):
        raise MlflowException("disk full")

    monkeypatch.setattr(MlflowClient, failing, fail)
    with pytest.raises(UnavailableError, match="disk full"):
        registry.register(sensor, "new")
    client = MlflowClient(registry.uri, registry.uri)
    assert sorted(model.name for model in client.search_registered_models()) == ["brix", "column"]
    assert len(client.search_runs([client.get_experiment_by_name("calandria").experiment_id])) == 2


def test_a_version_in_use_cannot_be_deleted(registry, sensor):
    registry.register(sensor, "brix")
    with pytest.raises(CalandriaError, match="is @champion"):
        registry.delete("brix@1")
    registry.delete("brix@2")
    registry.delete("column")
    assert (registry.names(), len(registry.versions("brix"))) == (["brix"], 1)


def test_processes_that_create_the_store_together_get_distinct_versions():
    code = (
        "import calandria as c; m = c.DynamicModel.from_step([[[1.]]], inputs=['u'], outputs=['y'], sample_time=1);"
        "print(c.Registry().register(m, 'm').version)"
    )
    with ThreadPoolExecutor(3) as pool:
        assert sorted(map(int, pool.map(python, [code] * 3))) == [1, 2, 3]


def test_after_a_move_mlflow_alone_loads_and_predicts(registry, sensor, column_model, tmp_path):
    moved = shutil.move(registry.home, tmp_path / "moved usina ção")
    process().drop(columns="Other").to_csv("process.csv")
    step_test().to_csv("steps.csv")
    code = """if True:
        import json, mlflow, pandas as pd
        brix = mlflow.pyfunc.load_model("models:/brix@champion")
        table = pd.read_csv("process.csv")
        forms = table, table.drop(columns="time"), pd.read_csv("process.csv", index_col=0, parse_dates=True)
        top = mlflow.pyfunc.load_model("models:/column/1").predict(pd.read_csv("steps.csv"))["Top"]
        print(json.dumps([[brix.predict(form)["estimate"].tolist() for form in forms], top.tolist()]))"""
    estimates, top = json.loads(python(code, MLFLOW_TRACKING_URI=f"sqlite:///{moved / 'mlflow.db'}"))
    assert_allclose(estimates, [sensor.predict(process())["estimate"]] * 3)
    assert_allclose(top, column_model.predict(step_test())["Top"])
    assert Registry(moved).register(sensor, "brix").version == 2
    assert not registry.home.exists()


def test_whole_numbers_with_or_without_a_gap_pass_the_signature(registry, tmp_path):
    data = process().assign(Flow=(100 * process()["Flow"]).round().astype("Int64"))
    data.iloc[5, data.columns.get_loc("Flow")] = pd.NA
    sensor = train(data, "Brix", inputs=["Flow", "Steam"], method="ridge")
    run = registry.register(sensor, "whole").run_id
    loaded = pyfunc.load_model(MlflowClient(registry.uri).download_artifacts(run, "model", str(tmp_path)))
    assert {"Flow", "Steam"} <= set(loaded.metadata.get_input_schema().input_names())
    given = data[["Flow", "Steam"]]
    for form in (given, given.astype(float), given.dropna().astype({"Flow": "int64"})):
        assert_allclose(loaded.predict(form)["estimate"], sensor.predict(form.astype(float))["estimate"])
    with pytest.raises(MlflowException, match=r"missing inputs.*Steam"):
        loaded.predict(given[["Flow"]])


@pytest.mark.parametrize("folder", ["a b", "50% #1", "x%20y"])
def test_any_folder_name_will_do(stocked_home, tmp_path, folder, sensor):
    registry = Registry(shutil.copytree(stocked_home, tmp_path / folder))
    assert registry.load(registry.register(sensor, "brix")).target == "Brix"
    assert set(registry.changes()) == {"brix", "column"}
    assert [path.name for path in tmp_path.iterdir()] == [folder]


def test_the_mlflow_ui_opens_the_store(registry):
    port, run = free_port(), registry.resolve("brix").run_id
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "ui",
        "--backend-store-uri",
        registry.uri,
        "--port",
        port,
        "--workers",
        1,
    ]
    with running(command, f"http://127.0.0.1:{port}/health", MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false"):
        file = httpx.get(
            f"http://127.0.0.1:{port}/get-artifact",
            params={"run_uuid": run, "path": "model/data/calandria/model.json"},
            trust_env=False,
        )
        assert file.json()["target"] == "Brix"


def test_telemetry_is_off_outside_tests_too(registry):
    code = """if True:
        import os, calandria
        for name in ("CI", "PYTEST_CURRENT_TEST", "MLFLOW_DISABLE_TELEMETRY", "DO_NOT_TRACK"):
            os.environ.pop(name, None)
        calandria.Registry().names()
        from mlflow.telemetry import get_telemetry_client
        print(os.environ["MLFLOW_DISABLE_TELEMETRY"], get_telemetry_client())"""
    assert python(code).split() == ["true", "None"]


def test_a_damaged_store_gives_one_message(registry):
    (registry.home / "mlflow.db").write_bytes(b"not a database" * 100)
    with pytest.raises(UnavailableError, match="cannot be used"):
        Registry().names()
