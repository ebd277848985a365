import signal
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from records import process, step_test
from servers import free_port, running
from serving import served

from calandria import DMC, CalandriaError, Client, read

# Serves, then says which of the fitting libraries were ever loaded.
WATCHED = """if True:
    import sys
    from calandria.cli.main import main
    try:
        main(sys.argv[1:])
    finally:
        open("loaded.txt", "w").write(" ".join(m for m in ("numpy", "torch", "sklearn") if m in sys.modules))"""


def test_all_three_uses_work_on_a_real_server_that_loads_no_fitting_library(registry, sensor, tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    data = process(100, seed=1)
    data.iloc[40:42] = np.nan
    data.to_csv("process.csv")
    step_test().to_csv("steps.csv")
    with (
        running([sys.executable, "-c", WATCHED, "serve", "--port", port], f"{url}/readyz") as server,
        Client(url) as client,
    ):
        pd.testing.assert_frame_equal(client.predict("brix", data), sensor.predict(data), check_freq=False)
        assert client.train(client.upload("process.csv"), "Brix", name="again", method="pls")["method"] == "pls"
        client.identify(client.upload(["steps.csv"], every="1min"), ["Reflux", "Steam"], ["Top"], name="top")
        assert [model["name"] for model in client.models()] == ["again", "brix", "column", "top"]
        controller = DMC(client.load("top"), inputs={"Reflux": {}}, outputs={"Top": {"setpoint": 91}})
        client.put_controller("c", "top", inputs={"Reflux": {}}, outputs={"Top": {"setpoint": 91}})
        values = {"Reflux": 40, "Steam": 7, "Top": np.float64(90)}
        assert (
            client.step("c", "2026-01-01", values)["inputs"]["Reflux"] == controller.step(values).inputs["Reflux"] > 40
        )
        with pytest.raises(CalandriaError, match="Did you mean 'top'"):
            client.load("tops")
        server.send_signal(signal.SIGINT)
        server.wait(60)
    assert (tmp_path / "loaded.txt").read_text() == "numpy"


def test_it_takes_folders_and_durations_as_the_python_functions_do(registry):
    Path("exports/july").mkdir(parents=True)
    process().rename(columns={"Flow": 'Flow, "A"'}).to_csv("exports/july/process.csv")
    Path("exports/notes.md").write_text("Not data.")
    with served() as http, Client(str(http.base_url)) as client:
        options = {"every": timedelta(minutes=2), "max_gap": 3600, "held": ['Flow, "A"'], "day_first": True}
        dataset = client.upload("exports", **options)
        assert http.get(f"/v1/datasets/{dataset}").json()["rows"] == len(read("exports", **options))
        made = client.train(dataset, "Brix", name="brix", method="pls", lab_delay=timedelta(minutes=10))
        assert (made["sample_time"], made["lab_update"]["delay"], made["aliases"]) == (120, 600, [])
        assert client.promote("brix@2")["aliases"] == ["champion"] and registry.resolve("brix").version == 2
        client.put_stream("a", "brix")
        assert client.reset("a", "2026-01-15")["time"] == "2026-01-15T00:00:00"
        with pytest.raises(CalandriaError, match="no such file"):
            client.upload("export.csv")


def test_a_service_that_is_down_is_named():
    with (
        Client(f"http://127.0.0.1:{free_port()}") as client,
        pytest.raises(CalandriaError, match="No Calandria service"),
    ):
        client.models()
