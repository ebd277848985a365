import asyncio
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from records import process
from servers import free_port
from serving import client_of, eventually, samples, upload

from calandria import CalandriaError, Client
from calandria.service.keys import ROLES, Keys

LEAST_ROLE = {
    None: "GET /healthz, GET /readyz, GET /sign-in, GET /static/{name}",
    "read": """GET /metrics, GET /openapi.json, POST /v1/session, DELETE /v1/session, POST /v1/models/{model}/predict,
        GET /v1/models, GET /v1/models/{model}, GET /v1/models/{model}/export, GET /v1/models/{model}/report,
        GET /v1/models/{model}/operability, GET /v1/streams, GET /v1/streams/{id}, GET /v1/streams/{id}/estimates,
        GET /v1/streams/{id}/labs, GET /v1/controllers, GET /v1/controllers/{id}, GET /v1/datasets,
        GET /v1/datasets/{id}, GET /v1/datasets/{id}/trend, GET /v1/jobs, GET /v1/jobs/{id}, GET /, GET /live,
        GET /data, GET /data/{id}, GET /fit, GET /fit/{id}, GET /models, GET /models/{model}, GET /docs, GET /demo""",
    "operate": """PUT /v1/streams/{id}, DELETE /v1/streams/{id}, POST /v1/streams/{id}/samples,
        POST /v1/streams/{id}/labs, POST /v1/streams/{id}/resets, PUT /v1/controllers/{id}, DELETE /v1/controllers/{id},
        POST /v1/controllers/{id}/step, POST /v1/datasets, PATCH /v1/datasets/{id}, DELETE /v1/datasets/{id},
        POST /v1/jobs, DELETE /v1/jobs/{id}""",
    "admin": "PUT /v1/models/{name}/aliases/{alias}, DELETE /v1/models/{model}, GET /v1/audit",
}
ROUTES = {route: role for role, routes in LEAST_ROLE.items() for route in re.split(r",\s+", routes)}


@pytest.fixture
def keys(registry):
    return {role: {"Authorization": f"Bearer {Keys(registry.database).create(role, role)}"} for role in ROLES}


def test_every_route_serves_just_the_roles_that_it_should(keys, http):
    documented = {f"{method.upper()} {path}" for path, found in http.app.openapi()["paths"].items() for method in found}
    assert documented <= ROUTES.keys()
    callers = [{}, *keys.values()]
    for route, role in ROUTES.items():
        method, path = re.sub(r"\{\w+\}", "x", route).split()
        http.cookies.clear()
        statuses = [http.request(method, path, headers=headers).status_code for headers in callers]
        refused = [None, *ROLES].index(role)
        assert statuses[:refused] == [401, 403, 403][:refused], route
        assert set(statuses[refused:]) <= {200, 204, 404, 422}, route


def test_only_an_admin_may_promote_through_a_job_and_each_promotion_names_its_key(keys, http):
    http.headers.update(keys["operate"])
    job = {"kind": "train", "dataset": upload(http, process()).json()["id"], "name": "brix", "target": "Brix"}
    assert [http.post("/v1/jobs", json=job | {"promote": yes}).status_code for yes in (True, "yes", 1)] == [403] * 3
    http.put("/v1/models/brix/aliases/trial", json={"version": 1}, headers=keys["admin"])
    entry = http.get("/v1/audit", headers=keys["admin"]).json()["entries"][0]
    assert (entry["actor"], entry["action"], entry["subject"], entry["details"]["alias"]) == (
        "admin",
        "promote",
        "brix@1",
        "trial",
    )


def test_keys_are_stored_hashed_and_take_effect_without_a_restart(http, cli, registry):
    key = json.loads(cli("keys", "create", "dcs", "--json").out)["key"]
    cli("keys", "create", "other")
    eventually(lambda: http.get("/v1/models").status_code == 401)
    assert http.post("/v1/session", headers={"Authorization": f"Bearer {key}"}).status_code == 204
    assert http.get("/v1/models").status_code == 200
    stored = b"".join(file.read_bytes() for file in registry.home.glob("state.db*"))
    assert b"dcs" in stored and not any(secret.encode() in stored for secret in (key, *http.cookies.values()))
    assert cli("keys", "create", "dcs").code == 2 and cli("keys", "revoke", "dcs").code == 0
    eventually(lambda: http.get("/v1/models").status_code == 401)
    assert http.get("/v1/models", headers={"Authorization": f"Bearer {key}"}).status_code == 401
    assert "dcs" not in cli("keys", "list").out and "revoke key" in cli("audit").out


def test_a_cookie_changes_nothing_without_the_consoles_header_or_from_another_site(keys, http):
    http.post("/v1/session", headers=keys["admin"])
    own = {"X-Calandria-Console": "1"}
    attempts = [
        {},
        own | {"Origin": "http://127.0.0.1:9"},
        own | {"Origin": "null"},
        own | {"Origin": "http://127.0.0.1"},
    ]
    assert [http.put("/v1/streams/a", json={"model": "brix"}, headers=h).status_code for h in attempts] == [
        403,
        403,
        403,
        201,
    ]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("[::1]:80", 200),
        ("plant.example", 403),
        ("127.0.0.1.example", 403),
        ("a@localhost", 403),
    ],
)
def test_without_a_key_only_loopback_names_are_served(http, host, status):
    assert http.get("/v1/models", headers={"Host": host}).status_code == status
    assert http.get("/v1/models", headers={"Host": host, "Origin": "http://site.example"}).status_code == 403


def test_without_a_key_it_will_not_listen_beyond_loopback_or_fall_open(cli, registry):
    refused = cli("serve", "--host", "0.0.0.0", "--port", "0")
    assert refused.code == 2 and "calandria keys create" in refused.err
    with client_of(registry, exposed=True) as http:
        assert http.get("/v1/models").status_code == 401


def test_limits_are_stated_and_kept(registry, monkeypatch):
    monkeypatch.setenv("CALANDRIA_MAX_BODY_MB", "1")
    monkeypatch.setenv("CALANDRIA_MAX_STREAMS", "1")
    with client_of(registry) as http:
        assert [http.put(f"/v1/streams/{id_}", json={"model": "brix"}).status_code for id_ in "aba"] == [201, 429, 200]
        url, big = "/v1/streams/a/samples", b" " * (1 << 20)
        assert [http.post(url, content=body).status_code for body in (big + b" ", iter([big, b" "]))] == [413, 413]
        assert http.post(url, json=samples(process(10_001)[["Flow"]])).status_code == 413
        wide = {"time": "2026-01-01", "values": dict.fromkeys(map(str, range(2001)))}
        assert http.post(url, json={"samples": [wide]}).status_code == 413
        for path in (url, "/v1/jobs", "/v1/models/brix/predict"):
            assert http.post(path, content=b'{"samples": ' + b"[" * 100_000).status_code == 422


def test_it_serves_tls_logs_json_and_shuts_down_cleanly(registry, keys):
    asyncio.run(
        setup_self_signed_certificate(
            Path("key.pem"), Path("cert.der"), "urn:test", "localhost", [x509.ExtendedKeyUsageOID.SERVER_AUTH], {}
        )
    )
    Path("cert.pem").write_bytes(
        x509.load_der_x509_certificate(Path("cert.der").read_bytes()).public_bytes(Encoding.PEM)
    )
    port, key = free_port(), keys["read"]["Authorization"].split()[1]
    command = [
        sys.executable,
        "-m",
        "calandria",
        "serve",
        "--port",
        str(port),
        "--tls-cert",
        "cert.pem",
        "--tls-key",
        "key.pem",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert f"https://127.0.0.1:{port}" in server.stdout.readline()
            with Client(f"https://localhost:{port}", api_key=key, ca_file="cert.pem") as client:
                assert len(client.models()) == 2
                with pytest.raises(CalandriaError, match="role operate"):
                    client.put_stream("a", "brix")
        finally:
            server.send_signal(signal.SIGTERM)
        log = server.communicate(timeout=60)[1]
    assert [json.loads(line)["event"] for line in log.splitlines()] == [
        "service started",
        "request refused",
        "service stopped",
    ]
    assert key not in log
