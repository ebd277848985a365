"""The service on loopback: single-sample predictions beside `mlflow models serve`, and many durable streams."""

import argparse
import asyncio
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import psutil
from sensor_speed import history, network_pair

import calandria


@contextmanager
def running(*command, check):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", *command, "--port", str(port)], env=os.environ | path, **quiet)
    try:
        for _ in range(600):
            try:
                httpx.get(f"http://127.0.0.1:{port}{check}", trust_env=False)
                break
            except httpx.TransportError:
                time.sleep(0.1)
        yield port, process
    finally:
        for one in (*process.children(recursive=True), process):
            one.terminate()
        process.wait()


async def poster(port, path):
    """A bare keep-alive connection, which leaves most of the machine to the server."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: ".encode()

    async def post(body):
        writer.write(b"%s%d\r\n\r\n%s" % (head, len(body), body))
        reply = (await reader.readuntil(b"\r\n\r\n")).lower()
        content = await reader.readexactly(int(reply.partition(b"content-length:")[2].split()[0]))
        assert reply.startswith(b"http/1.1 200"), content

    return post


async def requests_a_second(port, path, document, seconds=2, connections=8):
    body, posts = json.dumps(document).encode(), [await poster(port, path) for _ in range(connections)]
    await posts[0](body)
    end = time.perf_counter() + seconds

    async def count(post):
        done = 0
        while time.perf_counter() < end:
            await post(body)
            done += 1
        return done

    return sum(await asyncio.gather(*map(count, posts))) / seconds


def predictions(peer, rows):
    """The two take turns, since a shared machine's speed changes from second to second."""
    import mlflow.sklearn

    mlflow.sklearn.save_model(peer, "peer", pip_requirements=[], serialization_format="cloudpickle")
    with (
        running("mlflow", "models", "serve", "-m", "peer", "--env-manager", "local", check="/ping") as (other, _),
        running("calandria", "serve", check="/healthz") as (port, _),
    ):
        calls = [
            (other, "/invocations", {"inputs": [list(rows[0].values())]}),
            (port, "/v1/models/net/predict", {"samples": [{"time": "2026-07-01T10:00:00", "values": rows[0]}]}),
        ]
        rounds = [[asyncio.run(requests_a_second(*call)) for call in calls] for _ in range(10)]
    theirs, ours = np.mean(rounds, axis=0)
    print(f"requests a second: {ours:.0f}, and {theirs:.0f} by mlflow models serve; {ours / theirs:.1f} times")


async def load(port, process, rows, count, seconds):
    """Each delay counts from when the sample was due, so that a backlog shows."""
    posts = [await poster(port, f"/v1/streams/s{n}/samples") for n in range(count)]
    start, delays, memory = time.perf_counter() + 1, np.zeros((seconds, count)), []

    async def stream(n):
        for k in range(seconds):
            await asyncio.sleep((due := start + k + n / count) - time.perf_counter())
            sample = {"time": str(np.datetime64("2026-07-01T00:00:00") + 60 * k), "values": rows[k + n]}
            await posts[n](json.dumps({"samples": [sample]}).encode())
            delays[k, n] = 1000 * (time.perf_counter() - due)
            if n == 0 and (k + 1) % (seconds // 5) == 0:
                memory.append(process.memory_info().rss >> 20)

    psutil.cpu_times_percent()
    await asyncio.gather(*map(stream, range(count)))
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
    print(
        f"{count} streams for {seconds} s: median {np.median(delays):.1f} ms, p99 {np.quantile(delays, 0.99):.1f} ms,"
    )
    print(f"worst {delays.max():.0f} ms; MB at each fifth of the run: {memory}")
    print(f"processor time that the host gave to other virtual machines: {stolen:.1f} %")


def streams(sensor, rows, count, seconds):
    """Each ten streams have a sensor of their own, and training jobs are queued for the whole run."""
    registry = calandria.Registry()
    for n in range(0, count, 10):
        registry.register(sensor, f"net{n // 10}")
    history(8, 34).to_parquet("train.parquet")
    with running("calandria", "serve", check="/healthz") as (port, process):
        with calandria.Client(url := f"http://127.0.0.1:{port}") as client:
            job = {"kind": "train", "dataset": client.upload("train.parquet"), "name": "busy", "target": "Brix"}
            for n in range(count):
                client.put_stream(f"s{n}", f"net{n // 10}")
        for _ in range(20):
            httpx.post(f"{url}/v1/jobs", json=job, trust_env=False).raise_for_status()
        asyncio.run(load(port, process, rows, count, seconds))
        states = [job["state"] for job in httpx.get(f"{url}/v1/jobs", trust_env=False).json()["jobs"]]
        print("training jobs at the end:", {state: states.count(state) for state in set(states)})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=500)
    parser.add_argument("--seconds", type=int, default=600)
    given, data = parser.parse_args(), history(7, 11)
    peer, sensor = network_pair(data)
    rows = data[list(sensor.inputs)].round(4).to_dict("records")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["CALANDRIA_HOME"] = folder
        calandria.Registry().register(sensor, "net")
        predictions(peer, rows)
        streams(sensor, rows, given.streams, given.seconds)


if __name__ == "__main__":
    main()
