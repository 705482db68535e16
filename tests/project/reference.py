"""A hook of MkDocs, which writes the API reference from the docstrings."""

import importlib
import inspect
import re
import sys
from functools import cached_property

import attrs

MODULES = (
    *("sensorctl", "sensorctl.plugin", "sensorctl.features", "sensorctl.parse", "sensorctl.tables"),
    *("sensorctl.models", "sensorctl.linear", "sensorctl.crews", "sensorctl.testing"),
    *("sensorctl_network", "sensorctl_network.readings", "sensorctl_gis"),
    *("sensorctl_contamination", "sensorctl_report.drawing"),
)


def own_text(thing):
    """Its docstring, and not one that Python made up or that it inherits from a library."""
    owners = thing.__mro__ if inspect.isclass(thing) else [thing]
    ours = (each for each in owners if each is thing or each.__module__.startswith("sensorctl"))
    return inspect.cleandoc(next(filter(None, (each.__doc__ for each in ours)), ""))


def members(kind):
    """The public methods and properties that our own classes give it."""
    found = {}
    for base in reversed(kind.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("sensorctl") else ():
            for holder in ("fget", "func", "__func__"):
                member = getattr(member, holder, member)
            if inspect.isfunction(member) and not name.startswith(("_", "test_")):
                found[name] = member if member.__doc__ or name not in found else found[name]
    return found


def public(module):
    """Each class and function with its name; type aliases have no text of their own."""
    module = importlib.import_module(module)
    for name in module.__all__:
        thing = getattr(module, name)
        ours = getattr(thing, "__module__", "").startswith("sensorctl")
        if ours and (inspect.isclass(thing) or inspect.isfunction(thing)):
            yield name, thing


def declaration(name, thing):
    if inspect.isclass(thing):
        fields = attrs.fields(thing) if attrs.has(thing) else ()
        lines = [f"{each.name}: {each.type}" for each in fields if not each.name.startswith("_")]
        made = "__init__" in vars(thing) and not fields and not getattr(thing, "_is_protocol", 0)
        if made:
            return declaration(name, thing.__init__)
        bare = getattr(thing, "__annotations__", {}) if not fields else {}
        lines += [f"{key}: {kind}" for key, kind in bare.items() if not key.startswith("_")]
        lines += list(getattr(thing, "__members__", ()))
        return "\n    ".join([f"class {name}", *lines])
    signature = inspect.signature(thing)
    words = []
    for each in (
        each for each in signature.parameters.values() if each.name not in ("self", "cls")
    ):
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = getattr(each.default, "__name__", repr(each.default))
        words.append(f"{stars}{each.name}: {each.annotation}")
        words[-1] += "" if each.default is each.empty else f" = {default}"
    inside = ", ".join(words)
    inside = inside if len(inside) < 70 else "".join(f"\n    {word}," for word in words) + "\n"
    return f"{name}({inside}) -> {signature.return_annotation}"


def markdown(text):
    """Its sections as lists, and its example as code."""
    text, _, example = text.partition("Example:\n")
    text = re.sub(r"(?m)^(Args|Returns|Raises):$", r"**\1**\n", text)
    text = re.sub(r"(?m)^    (\w+): ", r"- `\1`: ", text)
    text = re.sub(r"(?m)^    ", "", text).strip()
    return f"{text}\n\n```pycon\n{inspect.cleandoc(example)}\n```" if example else text


def page():
    parts = ["# API reference", "Every public class and function, by module."]
    for module in MODULES:
        parts += [f"## {module}", own_text(importlib.import_module(module)).partition("\n\n")[0]]
        for name, thing in public(module):
            if name != thing.__name__ and thing.__name__ in sys.modules[module].__all__:
                parts += [f"### {name}", f"Another name for `{thing.__name__}`."]
                continue
            parts += [f"### {name}", f"```text\n{declaration(name, thing)}\n```"]
            parts.append(markdown(own_text(thing)))
            for member, function in members(thing).items() if inspect.isclass(thing) else ():
                is_value = isinstance(
                    inspect.getattr_static(thing, member), property | cached_property
                )
                kind = function.__annotations__.get("return")
                head = f"{member}: {kind}" if is_value else declaration(member, function)
                head = re.sub(r"\(\s+", "(", " ".join(head.split())).replace(", )", ")")
                parts += [f"#### `{head}`", markdown(own_text(function))]
    return "\n\n".join(filter(None, parts)) + "\n"


def on_files(files, config):
    from mkdocs.structure.files import File

    files.append(File.generated(config, "api.md", content=page()))
    return files
