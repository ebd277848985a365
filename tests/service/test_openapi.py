import subprocess
import sys
from pathlib import Path

from records import process
from serving import served, upload

# So that the fuzzer reaches things that exist, as well as things that do not.
SETTINGS = """
[dictionaries.models]
values = ["brix", "column", "brix@1"]
[dictionaries.ids]
values = ["a", "{dataset}"]
[parameters]
"path.model" = {{ dictionary = "models", probability = 0.8 }}
"path.name" = {{ dictionary = "models", probability = 0.8 }}
"path.id" = {{ dictionary = "ids", probability = 0.8 }}
"""


def test_schemathesis_finds_no_failure_and_no_reply_that_breaks_the_schema(registry):
    with served(CALANDRIA_JOB_WORKERS="0") as http:
        Path("schemathesis.toml").write_text(SETTINGS.format(dataset=upload(http, process()).json()["id"]))
        controller = {"model": "column", "inputs": {"Reflux": {}}, "outputs": {"Top": {"setpoint": 91}}}
        http.put("/v1/streams/a", json={"model": "brix"}).raise_for_status()
        http.put("/v1/controllers/a", json=controller).raise_for_status()
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{http.base_url}/openapi.json", "--checks", checks]
        command += ["--seed", "1", "--max-examples", "15", "--phases", "examples,coverage,fuzzing"]
        for methods in ("--exclude-method", "--include-method"):  # deleting comes last
            found = subprocess.run([*command, methods, "DELETE"], capture_output=True, text=True, check=False)
            assert found.returncode == 0 and " passed" in found.stdout, found.stdout[-8000:] + found.stderr[-2000:]
