"""One connection to the plant's OPC UA server."""

import os
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies

from calandria.core.errors import CalandriaError
from calandria.service.bridge.config import BridgeConfig

_REAL = (ua.VariantType.Float, ua.VariantType.Double)


class Reading(NamedTuple):
    """`value` is None unless its status allows it to be used. `good` is false for an uncertain one too."""

    value: Any
    good: bool
    changed: datetime | None


class Plant:
    def __init__(self, client: Client, config: BridgeConfig, types: dict[str, ua.VariantType]) -> None:
        self._client, self._config, self._types = client, config, types

    async def read(self) -> dict[str, Reading]:
        """All the watched nodes, in one call."""
        nodes, found = self._config.watched, {}
        answers = await self._client.read_attributes(map(self._client.get_node, nodes))
        for node, answer in zip(nodes, answers, strict=True):
            code = answer.StatusCode or ua.StatusCode()
            usable = code.is_good() or (code.is_uncertain() and self._config.server.accept_uncertain)
            value = answer.Value.Value if usable and answer.Value else None
            found[node] = Reading(value, code.is_good(), answer.SourceTimestamp)
        return found

    async def write(self, values: Mapping[str, float]) -> None:
        """Each in its node's own type, with no time stamp or status, which many servers refuse."""
        if not values:
            return
        typed = [(x if self._types[node] in _REAL else round(x), self._types[node]) for node, x in values.items()]
        data = [ua.DataValue(ua.Variant(*pair), None) for pair in typed]
        codes = await self._client.write_values(map(self._client.get_node, values), data, raise_on_partial_error=False)
        for node, code in zip(values, codes, strict=True):
            if not code.is_good():
                raise CalandriaError(f"The server refuses a write to {node}: {code.name}.")


@asynccontextmanager
async def connected(config: BridgeConfig, folder: Path) -> AsyncIterator[Plant]:
    """Raises CalandriaError for what the configuration must mend."""
    server, client = config.server, Client(config.server.url)
    client.application_uri, client.name = server.application_uri, "Calandria"
    if server.user:
        client.set_user(server.user)
        client.set_password(os.environ.get("CALANDRIA_OPCUA_PASSWORD", ""))
    if server.certificate and server.private_key and server.server_certificate:
        own, key, theirs = (
            str(folder / name) for name in (server.certificate, server.private_key, server.server_certificate)
        )
        try:
            policy = getattr(security_policies, f"SecurityPolicy{server.policy}")
            await client.set_security(policy, own, key, server_certificate=theirs)
        except (OSError, ValueError, TypeError) as error:
            raise CalandriaError(f"The certificates or the key cannot be loaded: {error}") from error
    async with client:
        types = {}
        for node in dict.fromkeys([*config.watched, *config.written]):
            try:
                types[node] = await client.get_node(node).read_data_type_as_variant_type()
            except (
                ua.uaerrors.UaStringParsingError,
                ua.uaerrors.BadNodeIdUnknown,
                ua.uaerrors.BadAttributeIdInvalid,
            ) as error:
                raise CalandriaError(f"The server has no variable {node!r}. Write an id like ns=2;s=FT101.") from error
        for node in config.written:
            if not ua.VariantType.SByte.value <= types[node].value <= ua.VariantType.Double.value:
                raise CalandriaError(f"{node} is written to, so it must hold a number, and not a {types[node].name}.")
        yield Plant(client, config, types)
