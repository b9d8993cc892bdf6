"""Write docs/api.md from the public docstrings: ``python docs/generate_api.py``."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ("heliostream.stream", "heliostream.kernels", "heliostream.kernels.stats")
_INTRODUCTION = """\
# Python reference

`python docs/generate_api.py` writes this page from the docstrings, and a test runs every example.
The examples assume that `numpy` as `np`, `pyarrow` as `pa`, `pathlib.Path` and the names of their
own package are imported. [References](references.md) lists the papers."""
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises")


def public_names(package: str) -> dict[str, Any]:
    """The objects of a package's ``__all__``, in alphabetical order."""
    module = import_module(package)
    return {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}


def members(owner: Any) -> dict[str, Any]:
    """A class's documented public methods and properties, without those of other libraries."""
    found = {}
    for base in reversed(getattr(owner, "__mro__", ())):
        if base.__module__.startswith("heliostream."):
            for name, value in dict(vars(base)).items():
                is_property = isinstance(value, property) or hasattr(value, "attrname")
                if not name.startswith(("_", "model_")) and (
                    is_property or inspect.isroutine(value)
                ):
                    found[name] = value if is_property else getattr(owner, name)
    return {name: value for name, value in found.items() if value.__doc__}


def _signature(value: Any) -> str:
    """The parameters and their defaults. Annotations print differently in each numpy."""
    shown = []
    for parameter in inspect.signature(value).parameters.values():
        default = parameter.default
        if callable(default) and default is not parameter.empty:
            default = ...
        if parameter.name != "self":
            shown.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(shown)).replace("=Ellipsis", "=...")


def _fields(owner: type) -> Iterator[str]:
    """The names of a class's fields, and the ``#:`` comment above each that has one."""
    names = getattr(owner, "_fields", None) or getattr(owner, "model_fields", ())
    if dataclasses.is_dataclass(owner):
        names = [field.name for field in dataclasses.fields(owner)]
    if names := [f"`{name}`" for name in names if not name.startswith("_")]:
        yield f"Fields: {', '.join(names)}."
        comments = re.findall(r"((?:    #:.*\n)+)    (\w+):", inspect.getsource(owner))
        yield "\n".join(_item(name, text.replace("#:", "")) for text, name in comments)


def _item(head: str, text: str) -> str:
    name, _, kind = head.partition(" : ")
    label = f"`{name}`" if re.fullmatch(r"[\w.*, ]+", name) else name
    description = " ".join(f"{kind and kind + '.'} {text}".replace("``", "`").split())
    return f"- {label}: {description}".removesuffix(": ")


def _markdown(docstring: str) -> Iterator[str]:
    """A numpydoc docstring as paragraphs of Markdown."""
    sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring.replace("``", "`"), flags=re.M)
    for title, body in zip(["", *sections[1::2]], sections[::2], strict=True):
        if title:
            yield f"**{title}**"
        if title in _LISTS:
            entries = re.findall(r"^(\S.*)((?:\n+ .*)*)", body, flags=re.M)
            yield "\n".join(_item(*entry) for entry in entries)
            continue
        for paragraph in body.strip().split("\n\n"):
            if paragraph.startswith("Attributes:\n"):
                text = textwrap.dedent(paragraph.partition("\n")[2])
                entries = re.findall(r"^(\S.*?): (.*(?:\n .*)*)", text, flags=re.M)
                yield "\n".join(_item(*entry) for entry in entries)
            elif example := re.search(r"^>>> .*", paragraph, flags=re.M | re.S):
                yield paragraph[: example.start()].strip()
                yield f"```pycon\n{example[0]}\n```"
            else:
                yield paragraph


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    fields = list(_fields(value)) if inspect.isclass(value) else []
    if not fields and (not inspect.isclass(value) or "__init__" in vars(value)):
        yield f"`{name}{_signature(value)}`"
    yield from _markdown(inspect.getdoc(value) or "")
    yield from fields
    for member, attribute in members(value).items():
        yield f"#### `{name}.{member}{_signature(attribute) if callable(attribute) else ''}`"
        yield from _markdown(inspect.getdoc(attribute) or "")


def render() -> str:
    """The whole page."""
    paragraphs = [_INTRODUCTION]
    for package in PACKAGES:
        names = public_names(package)
        paragraphs += [f"## {package}", *_markdown(inspect.getdoc(import_module(package)) or "")]
        paragraphs.append(", ".join(f"`{name}`" for name in names))
        for name, value in names.items():
            paragraphs += _entry(name, value)
    return "\n\n".join(filter(None, paragraphs)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
