"""All that a program can rely on, as lines of text, read from whichever Hyeto is imported."""

import importlib
import inspect
import json
import pkgutil
from enum import EnumType
from typing import Literal, get_args, get_origin

import typer.main
from prometheus_client.parser import text_string_to_metric_families

import hyeto
from hyeto.cli.main import build_app
from hyeto.settings import Section
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.delivery.receiving import dispatching, until

# Ends the line of something that a caller must give. A later release may drop such a line, and may add none.
REQUIRED = " is required"


def routes(document):
    """Each route of an OpenAPI document, with its parameters and the fields, types and choices of its bodies."""
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", ()):
                name = f"{route} {parameter['in']} {parameter['name']}"
                yield from _fields(name, parameter["schema"], schemas)
                if parameter.get("required"):
                    yield name + REQUIRED
            for media, body in operation.get("requestBody", {}).get("content", {}).items():
                yield from _fields(f"{route} takes {media} ", body.get("schema", {}), schemas, request=True)
            for status, response in operation["responses"].items():
                if status.startswith("2"):
                    yield f"{route} gives {status}"
                    for media, body in response.get("content", {}).items():
                        yield from _fields(f"{route} gives {media} ", body.get("schema", {}), schemas)
    yield from _fields("an error gives ", schemas["Problem"], schemas)


def _fields(name, schema, schemas, *, request=False, within=()):
    if reference := schema.get("$ref"):
        if reference not in within:
            named = schemas[reference.split("/")[-1]]
            yield from _fields(name, named, schemas, request=request, within=(*within, reference))
        return
    if schema.get("type") in ("string", "integer", "number", "boolean"):
        yield f"{name}: {schema['type']}"
    elif schema.get("type") != "null" and "anyOf" not in schema:
        yield name.rstrip()
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield f"{name} = {choice}"
    if request:
        yield from (f"{name}.{field}{REQUIRED}" for field in schema.get("required", ()))
    # A field that gains alternatives keeps its released form first. What the others require binds no old caller.
    for part in schema.get("oneOf", ())[1:]:
        yield from _fields(name, part, schemas, within=within)
    parts = [
        (name, part) for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ())[:1], *schema.get("allOf", ()))
    ]
    parts += [(f"{name}.{field}", part) for field, part in schema.get("properties", {}).items()]
    parts += [(f"{name}[]", schema.get("items")), (f"{name}.*", schema.get("additionalProperties"))]
    for inner, part in parts:
        if isinstance(part, dict):
            yield from _fields(inner, part, schemas, request=request, within=within)


def commands(name="hyeto", command=None):
    """Each command, with its arguments by position, its flags and their choices."""
    command = command or typer.main.get_command(build_app())
    yield name
    position = 0
    for parameter in command.params:
        labels = [*parameter.opts, *parameter.secondary_opts]
        if not labels[0].startswith("-"):
            position += 1
            labels = [f"argument {position}"]
        for label in labels:
            yield f"{name} {label}"
            if getattr(parameter, "is_flag", False):
                yield f"{name} {label}: takes no value"
            if parameter.required:
                yield f"{name} {label}{REQUIRED}"
            if declared := inspect.signature(command.callback, eval_str=True).parameters.get(parameter.name):
                yield from (f"{name} {label} = {choice}" for choice in _choices(declared.annotation))
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", each)


def _choices(annotation):
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def settings():
    """Each environment variable, wherever in the package it is declared."""
    for module in pkgutil.walk_packages(hyeto.__path__, "hyeto."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    sections = [Section]
    for section in sections:
        sections += section.__subclasses__()
        prefix = section.model_config["env_prefix"]
        for name, field in section.model_fields.items():
            yield f"{prefix}{name}".upper()
            yield from (alias.upper() for alias in getattr(field.validation_alias, "choices", ()))


def metrics(database, api):
    """Each metric with its type, and the labels that it has for a basin in flood."""
    Catchment(database).rain(DRIZZLE + STORM, ending=this_hour())
    api.get("/basins")
    for family in text_string_to_metric_families(api.get("/metrics").text):
        yield f"{family.name}: {family.type}"
        yield from (f"{sample.name}{{{label}}}" for sample in family.samples for label in sample.labels)


def webhook_bodies(database, api, admin, receiver):
    """The headers and fields that a subscriber gets, from a storm's first warning until its basin is removed."""
    creek, now = Catchment(database, "brook", lat=-40.0, deadline_minutes=48 * 60), this_hour()
    creek.rain(DRIZZLE, ending=now - 30)

    def post(path, body=None):
        return api.post(path, json=body, headers=admin).raise_for_status()

    def await_message(kind):
        until(lambda: any(json.loads(each.body).get("type") == kind for each in receiver.requests), what=kind)

    rule = {"threshold_mm": 10, "lead": "3h", "probability": 0.3}
    hook = post("/webhooks", {"url": receiver.url, "basins": ["brook"], "heartbeat_seconds": 3600, "rule": rule}).json()
    post("/webhooks", {"url": receiver.url, "basins": ["brook"], "format": "slack"})
    with dispatching(database):
        post(f"/webhooks/{hook['id']}/test")
        creek.rain(STORM, ending=now - 26)
        for kind in ("webhook.test", "heartbeat", "alarm.raised", "rule.triggered"):
            await_message(kind)
        post(f"/alarms/{creek.status().episode}/acknowledge", {"note": "Seen."})
        await_message("alarm.acknowledged")
        creek.rain([0] * 26, ending=now)
        for kind in ("alarm.cleared", "rule.cleared"):
            await_message(kind)
        api.delete("/basins/brook", headers=admin).raise_for_status()
        await_message("basin.removed")
    for request in receiver.requests:
        body = json.loads(request.body)
        yield from (f"header {name}" for name in request.headers if name.startswith("webhook-"))
        # Which steps between the levels a storm takes is the model's affair.
        if (kind := body.get("type", "slack")) not in ("alarm.escalated", "alarm.eased"):
            yield from _keys(f"{kind} ", body)


def _keys(name, value):
    for key, inner in value.items():
        yield f"{name}.{key}"
        if isinstance(inner, dict) and key != "drivers":
            yield from _keys(f"{name}.{key}", inner)


def find(path):
    """What `module:name.attribute` names."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split(".") if names else ():
        found = getattr(found, name)
    return found


def arguments(function):
    """Names in their order, as in `model, hazards=, *, seed=`: one that can be left out ends in `=`."""
    names = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in names:
            names.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            names.append(each.name + "=" * (each.default is not each.empty))
    return names
