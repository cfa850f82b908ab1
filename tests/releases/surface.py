"""What a release promises, as plain data. It must run against every release, so it uses nothing that may move."""

import contextlib
import dataclasses
import inspect
import io
import json
import queue
import threading
import time

import httpx
import typer.main

import sensorplace
from sensorplace._cli.app import app, run


def public_names():
    return {name: _described(getattr(sensorplace, name)) for name in sensorplace.__all__}


def _described(thing):
    if not inspect.isclass(thing):
        return {"arguments": _arguments(thing)}
    is_record = dataclasses.is_dataclass(thing)
    fields = [field.name for field in dataclasses.fields(thing)] if is_record else []
    bases = [base.__name__ for base in thing.__mro__[1:]]
    return {
        "arguments": _arguments(thing) if is_record else [],
        "attributes": sorted({*fields, *(name for name in dir(thing) if not name.startswith("_"))}),
        "bases": [name for name in bases if name in sensorplace.__all__ or name.endswith("Error")],
    }


def _arguments(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": _plain(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _plain(value):
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if isinstance(value, str | int | float | None) else f"a {type(value).__name__}"


def commands():
    """By command, its flags and its positional arguments."""
    return dict(_commands("sensorplace", typer.main.get_command(app)))


def _commands(name, command):
    flags, positional = {}, []
    for each in command.params:
        traits = {"required": each.required, "repeats": each.multiple or each.nargs == -1}
        if each.param_type_name == "option":
            for flag in (*each.opts, *each.secondary_opts):
                flags[flag] = traits | {"takes_value": not each.is_flag}
        else:
            positional.append(traits)
    yield name, {"flags": flags, "positional": positional}
    for word, below in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", below)


def answer(words):
    """What a command prints with --json."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        code = run([*words, "--json"])
    assert code == 0, words
    return json.loads(printed.getvalue())


@contextlib.contextmanager
def service(db, **more):
    """A client of the service, which takes its time from the messages."""
    urls, stop = queue.Queue(), threading.Event()
    options = {"clock": "messages", "model_start": "2026-03-04T00:00Z", "port": 0, "tags": "tags.csv"}
    options |= {"demand_cv": 0, "hydrants": 1, "db": db, "on_ready": urls.put, "stop": stop}
    thread = threading.Thread(target=sensorplace.serve, args=("J3,J6,J7",), kwargs=options | more)
    thread.start()
    try:
        with httpx.Client(base_url=urls.get(timeout=120), trust_env=False, timeout=60) as client:
            yield client
    finally:
        stop.set()
        thread.join()


def settle(client):
    """Wait until the analysis has caught up with the messages. The advice comes last."""
    deadline_s = time.monotonic() + 120
    while True:
        state = client.get("/api/state").json()
        if state["is_current"] and state["is_final"]:
            return
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def routes(client):
    paths = client.get("/openapi.json").json()["paths"]
    return sorted(f"{method.upper()} {path}" for path, methods in paths.items() for method in methods)


def reply(client, request):
    """`request` is a method, a path and maybe a JSON body, with spaces between."""
    method, path, *body = request.split(" ", 2)
    settle(client)
    response = client.request(method, path, json=json.loads(body[0]) if body else None)
    return {"status": response.status_code, "body": response.json()}
