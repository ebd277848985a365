"""Writes stored/VERSION.zip, a data folder with one of everything and its answers. Run it once for each new format."""

import json
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from records import step_test, wandering
from serving import client_of, posts, samples, upload, wait

import calandria
from calandria.plants.plant import run
from calandria.plants.sugar_evaporator.plant import SugarEvaporator
from calandria.plants.sugar_pan.plant import SugarPan
from calandria.service.keys import Keys
from calandria.state.audit import ACTOR

EXAMPLES = Path(__file__).parents[2] / "examples"


def fill(home):
    """Returns the key, and the requests whose answers must not change."""
    ACTOR.set("maker")
    registry, data = calandria.Registry(home), wandering(900, 0)
    data["Brix"] += (data["Flow"] - 300).abs()
    evaporator, pan = run(SugarEvaporator(), 12 * 3600).measured, run(SugarPan(), 5 * 3600).measured
    models = {
        "brix": (calandria.train(data, "Brix", lab_delay="10min", lab_every="20min"), data),
        "network": (calandria.train(data, "Brix", method="network"), data),
        "trees": (calandria.train(data[:200], "Brix", method="trees"), data),
        "balance": (
            calandria.train(evaporator, "Brix", method="balance", plant=EXAMPLES / "evaporator.toml"),
            evaporator,
        ),
        "size": (calandria.train(pan, "Size", method="pan", plant=EXAMPLES / "pan.toml"), pan),
    }
    asked = []
    for name, (model, table) in models.items():
        registry.register(model, name)
        asked.append(("POST", f"/v1/models/{name}/predict?last=3", samples(table[list(model.inputs)][:70].round(4))))
    key = Keys(registry.database).create("maker", "admin")
    with client_of(registry) as http:
        http.headers["Authorization"] = f"Bearer {key}"
        job = {"kind": "identify", "name": "column", "inputs": "Reflux,Steam", "outputs": "Top", "horizon": 30}
        dataset = upload(http, step_test(300).round(3)).json()["id"]
        job = wait(http, http.post("/v1/jobs", json=job | {"dataset": dataset}).json())
        http.put("/v1/streams/a", json={"model": "brix"})
        lab = data["Brix"][5::20]
        for _, path, body in posts(data[:80], lab):
            http.post(path, json=body)
        http.put(
            "/v1/controllers/c",
            json={"model": "column", "inputs": {"Reflux": {}}, "outputs": {"Top": {"setpoint": 91}}},
        )
        first, second = samples(step_test(20)[-2:])["samples"]
        http.post("/v1/controllers/c/step", json=first)
    asked += [
        ("POST", "/v1/models/column/predict?last=3", samples(step_test(30))),
        ("POST", "/v1/controllers/c/step", second),
    ]
    paths = [f"jobs/{job['id']}", f"datasets/{dataset}/trend?tag=Top", "streams/a/estimates", "streams/a/labs", "audit"]
    return key, [*asked, *posts(data[80:84], lab), *(("GET", f"/v1/{path}", None) for path in paths)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        key, asked = fill("home")
        with closing(sqlite3.connect("home/mlflow.db", isolation_level=None)) as database:
            database.execute("UPDATE experiments SET artifact_location = 'mlruns/0' WHERE experiment_id = 0")
            database.execute("VACUUM")
        with client_of(calandria.Registry(shutil.copytree("home", "copy"))) as http:
            http.headers["Authorization"] = f"Bearer {key}"
            answers = [http.request(method, path, json=body).raise_for_status().json() for method, path, body in asked]
        Path("home/expected.json").write_text(json.dumps({"key": key, "asked": asked, "answers": answers}))
        shutil.make_archive(str(Path(__file__).parent / "stored" / sys.argv[1]), "zip", "home")
