"""Reading JSON bodies and writing replies, and describing both in the OpenAPI document."""

from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from calandria.core.documents import Document
from calandria.core.errors import CalandriaError

M = TypeVar("M", bound=BaseModel)


def parsed(kind: type[M], body: bytes) -> M:
    try:
        return kind.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise CalandriaError(f"{'.'.join(map(str, first['loc']))[:200] or 'body'}: {first['msg']}.") from error


async def json_object(request: Request) -> Document:
    """Whatever its content type says. The parser refuses nesting deeper than 200."""
    try:
        found = from_json(await request.body(), allow_inf_nan=False)
    except ValueError as error:
        raise CalandriaError(f"body: it is not JSON: {error}.") from error
    if not isinstance(found, dict):
        raise CalandriaError("body: it must be a JSON object.")
    return found


def reply(document: Document, status: int = 200) -> Response:
    return Response(to_json(document, inf_nan_mode="null"), status, media_type="application/json")


def takes(*kinds: type[BaseModel], **others: Any) -> Document:
    """For a route that reads its own body. `others` are further content types."""
    schemas = [_inline(schema, schema.pop("$defs", {})) for schema in (kind.model_json_schema() for kind in kinds)]
    content = {"application/json": {"schema": schemas[0] if len(schemas) == 1 else {"anyOf": schemas}}}
    return {"requestBody": {"required": True, "content": content | {k: {"schema": v} for k, v in others.items()}}}


def gives(*media_types: str) -> dict[int | str, Document]:
    return {200: {"content": {media_type: {} for media_type in media_types}}}


def _inline(schema: Any, definitions: Document) -> Any:
    if isinstance(schema, list):
        return [_inline(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _inline(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    return {key: _inline(value, definitions) for key, value in schema.items()}
