"""The bridge as a process, between a real service and a real OPC UA server that hosts the simulated evaporator."""

import asyncio
import os
import subprocess
import sys
from datetime import UTC
from pathlib import Path

import pandas as pd
import pytest
from asyncua import Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509 import ExtendedKeyUsageOID as Use
from pytest import approx
from servers import free_port
from serving import served

import calandria
from calandria.plants.plant import START
from calandria.plants.sugar_evaporator.plant import SugarEvaporator
from calandria.plants.sugar_evaporator.study import STUDY, step_test
from calandria.service.bridge.config import BridgeConfig

EXAMPLE = (Path(__file__).parents[2] / "examples" / "bridge.toml").read_text()
READ = ["FT101", "PT100", "FC101.SP", "PC103.SP", "PC104.SP"]
SECURITY = """user = "bridge"
certificate = "bridge.der"
private_key = "bridge.pem"
server_certificate = "plant.der"
clock = "ns=2;s=Clock"
"""


class Users:
    def get_user(self, server, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == ("bridge", "syrup") else None


class Mill:
    """The plant takes a step only when the test says so, and then waits for the bridge's heartbeat."""

    def __init__(self, url):
        self.url, self.plant, self.minutes, self.server = url, SugarEvaporator(5), 0, None
        self.plant.apply({"PC103.SP": 0.6, "PC104.SP": 0.2})

    @property
    def now(self):
        return (START + pd.Timedelta(minutes=self.minutes)).tz_localize(UTC).to_pydatetime()

    async def start(self):
        self.server = server = Server(user_manager=Users())
        await server.init()
        server.set_endpoint(self.url)
        await server.load_certificate("plant.der")
        await server.load_private_key("plant.pem")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.set_identity_tokens([ua.UserNameIdentityToken])
        await server.register_namespace("urn:mill")
        values = {tag: self.plant.measure()[tag] for tag in READ} | {"Clock": self.now, "Brix.LAB": 0.0}
        own = {"Heartbeat": ua.Variant(-1, ua.VariantType.Int16), "Status": -1, "Enable": False, "Advice": 0.0}
        values |= {f"Calandria.{name}": value for name, value in own.items()}
        values |= {"Calandria.Brix": ua.Variant(0.0, ua.VariantType.Float), "Brix.LAB.Time": ua.get_win_epoch()}
        for tag, value in values.items():
            await (await server.nodes.objects.add_variable(f"ns=2;s={tag}", f"2:{tag}", value)).set_writable()
        await server.start()

    async def get(self, tag):
        return await self.server.get_node(f"ns=2;s={tag}").read_value()

    async def set(self, tag, value, status=ua.StatusCodes.Good):
        await self.server.write_attribute_value(
            ua.NodeId(tag, 2), ua.DataValue(ua.Variant(value), ua.StatusCode(status))
        )

    async def beat(self, before):
        async with asyncio.timeout(90):
            while await self.get("Calandria.Heartbeat") == before:
                await asyncio.sleep(0.005)

    async def run(self, minutes, doubtful=()):
        for _ in range(minutes):
            self.plant.apply({tag: await self.get(tag) for tag in STUDY.inputs})
            self.plant.advance()
            self.minutes, before = self.minutes + 1, await self.get("Calandria.Heartbeat")
            for tag in READ:
                await self.set(tag, self.plant.measure()[tag], ua.StatusCodes.Uncertain * (tag in doubtful))
            await self.set("Clock", self.now)
            await self.beat(before)


def test_it_estimates_advises_moves_only_when_enabled_and_survives_a_restart(registry):
    tested = step_test(1).measured
    registry.register(calandria.train(tested, "Brix", inputs=READ, method="ridge", lab_delay="5min"), "demo-brix")
    registry.register(calandria.identify(tested, READ[2:], "Brix", method="arx"), "evaporator")
    mill = Mill(f"opc.tcp://127.0.0.1:{free_port()}")

    async def story(http):
        await mill.start()
        await mill.beat(-1)
        await mill.run(10)
        latest = http.get("/v1/streams/train-a").json()["latest"]
        assert (await mill.get("Calandria.Brix"), latest["time"]) == (approx(latest["value"]), mill.now.isoformat())
        assert await mill.get("Calandria.Advice") > 0.6 and await mill.get("PC103.SP") == 0.6

        await mill.run(1, doubtful=["FT101"])
        assert await mill.get("Calandria.Status") > 0
        assert "FT101: missing" in http.get("/v1/streams/train-a").json()["latest"]["reasons"]

        await mill.set("Brix.LAB.Time", mill.now - pd.Timedelta("6min"))
        for nonsense in (float("nan"), 3.4e38):  # the heartbeat goes on
            await mill.set("Brix.LAB", nonsense)
            await mill.run(1)
        await mill.set("Brix.LAB", 66.3)
        await mill.run(2)
        assert [lab["value"] for lab in http.get("/v1/streams/train-a/labs").json()["labs"]] == [66.3]

        await mill.server.stop()
        await mill.start()
        await mill.set("Calandria.Enable", True, ua.StatusCodes.Uncertain)
        await mill.run(2)
        assert await mill.get("PC103.SP") == 0.6
        await mill.set("Calandria.Enable", True)
        await mill.run(60)
        assert await mill.get("PC103.SP") > 0.62 and await mill.get("Calandria.Brix") == approx(70, abs=1)
        assert len(http.get("/v1/streams/train-a/estimates").json()["estimates"]) == mill.minutes + 1

    async def main(http):
        for name, uri in (("plant", "urn:freeopcua:python:server"), ("bridge", "urn:calandria:bridge")):
            files = Path(f"{name}.pem"), Path(f"{name}.der")
            await setup_self_signed_certificate(*files, uri, "localhost", [Use.CLIENT_AUTH, Use.SERVER_AUTH], {})
        command = [sys.executable, "-m", "calandria", "bridge", "bridge.toml"]
        with subprocess.Popen(command, env=os.environ | {"CALANDRIA_OPCUA_PASSWORD": "syrup"}) as bridge:
            try:
                await story(http)
                bridge.kill()
                wrong = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=90)
                assert wrong.returncode == 2 and "BadUserAccessDenied" in wrong.stderr
            finally:
                bridge.kill()
                await mill.server.stop()

    with served() as http:
        http.put("/v1/streams/train-a", json={"model": "demo-brix"})
        outputs = {"Brix": {"setpoint": 70, "stream": "train-a"}}
        http.put("/v1/controllers/train-a", json={"model": "evaporator", "inputs": STUDY.inputs, "outputs": outputs})
        config = EXAMPLE.replace('"1min"', '"0.02s"').replace("http://127.0.0.1:8000", str(http.base_url))
        config = config.replace('opc.tcp://127.0.0.1:4840"\n', f'{mill.url}"\n{SECURITY}')
        Path("bridge.toml").write_text(config.replace("allow_writes = false", "allow_writes = true"))
        asyncio.run(main(http))


def test_without_allow_writes_no_node_of_the_plant_is_ever_written():
    assert all("Calandria." in node for node in BridgeConfig.of_toml(EXAMPLE.encode(), "example").written)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('enable = "ns=2;s=Calandria.Enable"\nallow_writes = false', "allow_writes = true", "an `enable` node"),
        ("Calandria.Advice", "PC103.SP", "is a plant's tag"),
        ('"PC104.SP" = "ns=2;s=PC104.SP"\n', "", "must give its read-back"),
        ("[server]", '[server]\ncertificate = "a.der"', "go together"),
        ("model =", "modle =", "streams.train-a.modle"),
    ],
)
def test_an_unsafe_or_mistaken_configuration_is_refused(cli, old, new, message):
    Path("bridge.toml").write_text(EXAMPLE.replace(old, new))
    result = cli("bridge", "bridge.toml")
    assert result.code == 2 and message in result.err
