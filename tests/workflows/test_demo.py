import json
import shlex
import signal
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import httpx
from serving import eventually


def test_the_demo_meets_its_targets_and_serves_its_curl_line(registry, sensor):
    registry.register(sensor, "demo-brix")  # as an earlier run would have left it
    command = [sys.executable, "-m", "calandria", "demo", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            result = json.loads("".join(takewhile("}\n".__ne__, demo.stdout)) + "}")
            *_, header, _, body, url = shlex.split(result["curl"])
            headers = dict([header.split(": ")])
            reply = httpx.post(
                url, content=Path(body[1:]).read_bytes(), headers=headers, timeout=60, trust_env=False
            ).json()
            live = f"{result['url']}/v1/controllers/demo-evaporator"
            first = httpx.get(live, trust_env=False).json()["last"]
            eventually(lambda: httpx.get(live, trust_env=False).json()["last"]["time"] > first["time"])
            report = httpx.get(f"{result['url']}/demo", trust_env=False).text
        finally:
            demo.send_signal(signal.SIGINT)
    assert result["sensor"]["scores"]["sensor"]["mae"] <= 0.5
    assert result["brix_rms_error"]["dmc"] <= 0.5 * result["brix_rms_error"]["held"]
    assert (reply["version"], len(reply["estimates"])) == (2, 1)
    assert 55 < reply["estimates"][0]["value"] < 75
    assert abs(first["predicted"]["Brix"][0] - 66) < 3
    assert "Last lab value" in report
    assert registry.resolve("brix").version == 1
