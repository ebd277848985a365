"""The bridge's TOML file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calandria.core.errors import CalandriaError
from calandria.core.options import Options, Seconds


class Service(Options):
    """Its key comes from CALANDRIA_API_KEY."""

    url: str = "http://127.0.0.1:8000"
    ca_file: str | None = None


class Server(Options):
    """The password comes from CALANDRIA_OPCUA_PASSWORD."""

    url: str = Field(pattern="^opc.tcp://")
    user: str | None = None
    certificate: str | None = None
    private_key: str | None = None
    server_certificate: str | None = None
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    application_uri: str = "urn:calandria:bridge"
    clock: str | None = None
    accept_uncertain: bool = False

    @model_validator(mode="after")
    def _secure_or_not(self) -> Self:
        if len({path is None for path in (self.certificate, self.private_key, self.server_certificate)}) > 1:
            raise CalandriaError("certificate, private_key and server_certificate go together.")
        return self


class Lab(Options):
    value: str
    sampled: str | None = None


class Answers(Options):
    estimate: str
    status: str
    low: str | None = None
    high: str | None = None


class Stream(Options):
    model: str
    write: Answers
    lab: Lab | None = None


class Controller(Options):
    """It must already exist in the service, where its changes are audited."""

    advice: dict[str, str] = Field(default_factory=dict)
    write: dict[str, str] = Field(default_factory=dict)
    allow_writes: bool = False
    enable: str | None = None
    status: str | None = None

    @model_validator(mode="after")
    def _the_plant_has_a_say(self) -> Self:
        if self.allow_writes and not (self.enable and self.write):
            raise CalandriaError("allow_writes needs `write`, and an `enable` node on the plant's side.")
        return self


class BridgeConfig(Options):
    every: Seconds
    heartbeat: str
    service: Service = Service()
    server: Server
    read: dict[str, str] = Field(min_length=1)
    streams: dict[str, Stream] = Field(default_factory=dict)
    controllers: dict[str, Controller] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not (self.streams or self.controllers):
            raise CalandriaError("Give at least one [streams.NAME] or [controllers.NAME].")
        guarded = {*self.read.values(), *(node for one in self.controllers.values() for node in one.write.values())}
        if clash := sorted(guarded.intersection(self.always_written)):
            raise CalandriaError(
                f"{clash[0]} is a plant's tag, so estimates, advice and statuses may not be written to it."
            )
        for name, one in self.controllers.items():
            if blind := sorted(one.write.keys() - self.read.keys()):
                raise CalandriaError(f"controllers.{name} writes {blind[0]}, so [read] must give its read-back.")
        return self

    @property
    def always_written(self) -> list[str]:
        nodes = [self.heartbeat, *(node for one in self.streams.values() for node in vars(one.write).values())]
        nodes += [node for one in self.controllers.values() for node in (one.status, *one.advice.values())]
        return [node for node in nodes if node]

    @property
    def written(self) -> list[str]:
        moved = (node for one in self.controllers.values() if one.allow_writes for node in one.write.values())
        return [*self.always_written, *moved]

    @property
    def watched(self) -> list[str]:
        nodes = [self.server.clock, *self.read.values(), *(one.enable for one in self.controllers.values())]
        nodes += [node for one in self.streams.values() if one.lab for node in vars(one.lab).values()]
        return list(dict.fromkeys(node for node in nodes if node))
