"""The OpenAPI description, made from the same definitions as the requests and results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cohortcast_proto import __version__, results
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.service.http import messages
from cohortcast_server.service.http.answers import MEDIA_TYPES
from cohortcast_server.service.http.bodies import SETTINGS_FIELD
from cohortcast_server.service.http.replies import STATUSES

_TEXT = {"type": "string"}
_TEXTS = {"type": "array", "items": _TEXT}
_BYTES = {"type": "string", "format": "binary"}
_BOUNDS = {"type": ["number", "null"], "description": "Bounds, such as lo80 and hi80."}
_KINDS = {results.TEXT: "string", results.WHOLE: "integer", results.NUMBER: "number"}
_FAILURES = {
    "400": "The input is at fault. Do not retry.",
    "401": "The bearer token is missing or wrong.",
    "413": "The job is past a limit, which is named. Do not retry.",
    "503": "The server is stopping, full or without workers. Retry with backoff.",
    "default": "Any other failure.",
}


def description(settings_schemas: Mapping[str, Any]) -> dict[str, Any]:
    result = _json("Result") | {
        MEDIA_TYPES["csv"]: {"schema": _TEXT},
        MEDIA_TYPES["arrow"]: {"schema": _BYTES},
    }
    health = {"summary": "Whether to send calls here.", "operationId": "health", "security": []}
    states = {"200": {"description": "Ready."}, "503": {"description": "Not ready."}}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "cohortcast",
            "version": __version__,
            "summary": "Population projections by age and sex.",
            "description": "Settings are those of a projection file, name for name.",
        },
        "security": [{"token": []}, {}],
        "paths": {
            "/v1/project": _post("project", "Run a projection.", result),
            "/v1/check": _post("check", "Validate and size a projection.", _json("Check")),
            "/v1/describe": {
                "get": _operation("describe", "Version, limits and models.", _json("Description"))
            },
            "/health": {"get": health | {"responses": states}},
        },
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": {
                **settings_schemas,
                "Result": _result(),
                "Check": messages.schema(pb.CheckResponse.DESCRIPTOR),
                "Description": messages.schema(pb.DescribeResponse.DESCRIPTOR),
                "Error": _error(),
            },
        },
    }


def _named(schema: str) -> dict[str, Any]:
    return {"$ref": f"#/components/schemas/{schema}"}


def _json(schema: str) -> dict[str, Any]:
    return {MEDIA_TYPES["json"]: {"schema": _named(schema)}}


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _operation(name: str, summary: str, content: Mapping[str, Any]) -> dict[str, Any]:
    failures = {
        status: {"description": meaning, "content": _json("Error")}
        for status, meaning in _FAILURES.items()
    }
    success = {"description": "The answer.", "content": content}
    return {"operationId": name, "summary": summary, "responses": {"200": success, **failures}}


def _post(name: str, summary: str, content: Mapping[str, Any]) -> dict[str, Any]:
    files = {"type": "array", "items": _BYTES, "description": "Those that the settings name."}
    form = _object(**{SETTINGS_FIELD: _named("Projection")})
    form["properties"]["file"] = files
    bodies = _json("Projection") | {
        "application/toml": {"schema": _TEXT},
        "multipart/form-data": {"schema": form},
    }
    parameters = [
        {
            "name": "table",
            "in": "query",
            "description": "In place of output.tables. CSV holds one; by default, totals.",
            "schema": {"type": "array", "items": {"enum": list(results.TABLES)}},
        },
        {
            "name": "format",
            "in": "query",
            "description": "Of the result, in place of the Accept header.",
            "schema": {"enum": list(MEDIA_TYPES), "default": "json"},
        },
    ]
    request = {"parameters": parameters, "requestBody": {"required": True, "content": bodies}}
    return {"post": _operation(name, summary, content) | request}


def _result() -> dict[str, Any]:
    tables = {}
    for name in results.TABLES:
        columns = {f.name: {"type": [_KINDS[f.type], "null"]} for f in results.schema(name)}
        row = _object(**columns)
        if "lo80" not in columns and "lo80" in results.schema(name, [80]).names:
            row["additionalProperties"] = _BOUNDS
        tables[name] = {"type": "array", "items": row}
    return _object(
        request_id=_TEXT,
        version=_TEXT,
        warnings=_TEXTS,
        notes=_TEXTS,
        settings={"type": "object", "description": "With the defaults filled in."},
        tables={"type": "object", "properties": tables},
    )


def _error() -> dict[str, Any]:
    fault = _object(setting={"type": ["string", "null"]}, message=_TEXT)
    return _object(
        error=_object(
            code={"enum": list(STATUSES)},
            message=_TEXT,
            faults={"type": "array", "items": fault},
            request_id=_TEXT,
        )
    )
