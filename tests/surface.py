"""All that a user's program may rely on. `python -m tests.surface` adds what is new to the released list."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import typer.main
from fastapi import FastAPI

import recoillab
from recoillab._app.routes import api
from recoillab._cli import app

RELEASED = Path(__file__).parent / "samples" / "public-surface.json"


def _parameters(function):
    """In order. `*name` can only be given by name, and `name=` may be left out."""
    listed = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind is p.KEYWORD_ONLY)
        + p.name
        + "=" * (p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
        for p in listed
    ]


def _described(name, value):
    written_here = inspect.isfunction(
        getattr(value, "py_func", inspect.unwrap(value) if callable(value) else None)
    )
    if inspect.isclass(value):
        own_start = inspect.isfunction(value.__init__) or hasattr(value, "_fields")
        yield name, _parameters(value) if own_start else []
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in sorted({*vars(value), *fields}):
            if not member.startswith("_"):
                found = getattr(value, member, None)
                yield (
                    f"{name}.{member}",
                    _parameters(found) if inspect.isfunction(found) or inspect.ismethod(found) else [],
                )
    else:
        yield name, _parameters(getattr(value, "py_func", value)) if written_here else []


def _stage_names():
    for package in map(importlib.import_module, ("vision", "dispersion", "design")):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in [package, *(importlib.import_module(m.name) for m in found if "._" not in m.name)]:
            source = Path(module.__file__).read_text("utf-8")
            imported = {
                word
                for line in re.findall(r"^(?:from \S+ )?import (\([^)]*\)|.*)", source, re.M)
                for word in re.findall(r"\w+", line)
            }
            for name, value in vars(module).items():
                if not (name.startswith("_") or name in imported or inspect.ismodule(value)):
                    yield from _described(f"{module.__name__}.{name}", value)


def _routes():
    (server := FastAPI()).include_router(api)
    spec = server.openapi()
    for path, methods in spec["paths"].items():
        for method, route in methods.items():
            fields = {p["name"]: p.get("required") for p in route.get("parameters", ())}
            if body := re.search(r"schemas/(\w+)", json.dumps(route.get("requestBody"))):
                schema = spec["components"]["schemas"][body[1]]
                fields |= {name: name in schema.get("required", ()) for name in schema["properties"]}
            yield (
                f"{method.upper()} {path}",
                [f"*{name}" + "=" * (not needed) for name, needed in fields.items()],
            )


def surface():
    names = dict(pair for name in recoillab.__all__ for pair in _described(name, getattr(recoillab, name)))
    for name, command in typer.main.get_command(app).commands.items():
        names[f"recoillab {name}"] = [
            "*" * option.startswith("-") + option + "=" * (not p.required)
            for p in command.params
            for option in p.opts + p.secondary_opts
        ]
    return names | dict(_stage_names()) | dict(_routes())


def breaks(released, now):
    """Whether some call that fitted the released parameters does not fit those of today."""
    bare = {parameter.strip("*="): parameter for parameter in now}
    in_order = [parameter.rstrip("=") for parameter in released if not parameter.startswith("*")]
    moved = [parameter.rstrip("=") for parameter in now[: len(in_order)]] != in_order
    needed_then = {parameter.strip("*") for parameter in released if not parameter.endswith("=")}
    newly_needed = any(
        not parameter.endswith("=") and name not in needed_then for name, parameter in bare.items()
    )
    return moved or newly_needed or any(parameter.strip("*=") not in bare for parameter in released)


if __name__ == "__main__":
    released, now = json.loads(RELEASED.read_text()), surface()
    if broken := [name for name in released if name not in now or breaks(released[name], now[name])]:
        raise SystemExit(f"These released names have changed: {broken}")
    lines = (f" {json.dumps(name)}: {json.dumps(now[name])}" for name in sorted(now))
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
