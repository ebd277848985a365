import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from records import process, step_test

from calandria.cli.options import READ_OPTIONS
from calandria.identification.choosing import METHODS as IDENTIFY_METHODS
from calandria.ingest.options import ReadOptions
from calandria.plants.catalogue import PLANTS
from calandria.service.keys import ROLES
from calandria.softsensors.sensor import METHODS as TRAIN_METHODS
from calandria.workflows.controlling import CONTROLLERS
from calandria.workflows.exchanging import FORMATS


def test_help_loads_no_heavy_library():
    code = "import sys, calandria.cli.main; print(list({'numpy', 'mlflow', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_the_command_line_has_every_read_option():
    assert READ_OPTIONS.keys() == ReadOptions.model_fields.keys()


def test_train_then_predict_with_lab_results(cli, registry):
    data = process(1500)
    data.drop(columns="Brix").to_csv("history.csv")
    lab = data[["Brix"]][::15]
    lab.assign(reported=lab.index + pd.Timedelta("40min")).to_csv("lab.csv")
    trained = cli(
        "train", "history.csv", "--target", "Brix", "--lab", "lab.csv", "--lab-delay", "30min", "--name", "new"
    )
    assert (trained.code, trained.err) == (0, "")
    assert "new@1" in trained.out and "Last lab value" in trained.out
    assert cli("predict", "new", "history.csv", "--lab", "lab.csv", "-o", "out.csv").code == 0
    found = pd.read_csv("out.csv", index_col="time", parse_dates=True)
    assert found.columns.tolist() == ["estimate", "low", "high", "status", "reasons"]
    assert (found["estimate"] - data["Brix"]).abs().mean() < 0.1
    assert cli("predict", "new", "history.csv", "-o", "plain.csv").code == 0
    assert np.flatnonzero(found["estimate"].to_numpy() != pd.read_csv("plain.csv")["estimate"])[0] == 40


def test_identify_export_and_import_a_plain_table(cli, registry):
    np.savetxt("steps.dat", step_test())
    reading = ("--columns", "R,S,T,B", "--every", "30s")
    assert (
        cli("identify", "steps.dat", *reading, "--inputs", "S,R", "--outputs", "T", "--horizon", 33, "--name", "m").code
        == 0
    )
    cli("export", "m", "--format", "json", "-o", "m.json")
    exported = json.loads(Path("m.json").read_text())
    assert (exported["sample_time"], exported["inputs"], np.shape(exported["step"])) == (30, ["S", "R"], (1, 2, 33))
    assert exported["step"][0][0][0] == pytest.approx(np.exp(-1 / 3) - 1, abs=0.02)
    assert "copy@1" in cli("import", "m.json", "--name", "copy").out
    cli("export", "copy", "--format", "csv", "-o", "m.csv")
    assert pd.read_csv("m.csv")["step"].tolist() == pytest.approx(np.ravel(exported["step"]))
    cli("predict", "copy", "steps.dat", *reading, "-o", "out.parquet")
    assert np.abs(pd.read_parquet("out.parquet")["T"] - step_test()["Top"].to_numpy()).max() < 0.15


@pytest.mark.parametrize(
    "command",
    [
        "models list",
        "models show brix",
        "models show column@1",
        "models promote brix@1",
        "models report column",
        "ingest in.csv",
        "export brix -o brix.json",
        "predict brix in.csv -o out.csv",
        "simulate sugar-evaporator --duration 1h -o run.csv",
    ],
)
def test_every_command_speaks_text_or_one_json_document(cli, registry, command):
    process().to_csv("in.csv")
    text, document = cli(*command.split()), cli(*command.split(), "--json")
    assert (text.code, document.code) == (0, 0)
    assert text.out.strip() and json.loads(document.out)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train in.csv --target Brx --name new", "Did you mean 'Brix'?"),
        ("train empty.csv --target Brix --name new", "empty.csv: it is empty"),
        ("train missing.csv --target Brix --name new", "missing.csv: there is no such file"),
        ("train in.csv --target Flat --name new", "'Flat' is constant"),
        ("train in.csv --target Dead --name new", "'Dead' has no good value"),
        ("train short.csv --target Brix --name new", "Too few rows"),
        ("train in.csv --target Brix --name a/b", "cannot be a model's name"),
        ("train in.csv --target Brix --name new --every 5", "'5' is not a duration"),
        ("identify in.csv --inputs Flow,Dead --outputs Brix --name new", "'Dead' has no good value"),
        ("identify short.csv --inputs Flow --outputs Brix --name new", "Too few rows"),
        ("predict brx in.csv -o out.csv", "Did you mean 'brix'?"),
        ("predict column in.csv -o out.csv", "Unknown tag 'Reflux'"),
        ("export column --format xml -o out.xml", "Unknown format 'xml'"),
        ("import in.csv --name new", "not JSON"),
        ("ingest in.csv -o in.csv/out.csv", "Cannot write"),
        ("ingest in.csv --tz America/Sao_Paolo", "Did you mean 'America/Sao_Paulo'"),
        ("simulate evaporator --duration 1h -o out.csv", "Did you mean 'sugar-evaporator'?"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_registers_nothing(cli, registry, command, message):
    process().assign(Flat=1, Dead="Bad Input").to_csv("in.csv")
    process()[:10].to_csv("short.csv")
    Path("empty.csv").touch()
    result = cli(*command.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert registry.names() == ["brix", "column"]


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_a_port_in_use_is_said_before_any_work(cli, command, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli(command, "--port", taken.getsockname()[1])
    assert (result.code, "already in use" in result.err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_simulated_folder_reads_back_as_the_single_table(cli):
    for out in ("run", "run.csv"):
        cli("simulate", "sugar-evaporator", "--duration", "26h", "--seed", 2, "--format", "csv", "-o", out)
    assert cli("ingest", "run", "-o", "grid.csv").err == ""
    pd.testing.assert_frame_equal(pd.read_csv("grid.csv"), pd.read_csv("run.csv"), check_like=True)


@pytest.mark.parametrize(
    ("command", "choices"),
    [
        ("train", TRAIN_METHODS),
        ("identify", IDENTIFY_METHODS),
        ("export", FORMATS),
        ("simulate", PLANTS),
        ("control", CONTROLLERS),
        ("keys create", ROLES),
    ],
)
def test_help_names_every_choice(cli, command, choices):
    words = re.findall(r"[\w-]+", re.sub(r"-\s+", "-", cli(*command.split(), "--help").out))
    assert set(choices) <= set(words)
