"""The MkDocs hook: the pages that docs/ does not hold, and the navigation."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ("data", "estimation", "calibration", "allocation", "reports")
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#]+")
_MODULE = re.compile(r"docstring\s+of\s+`(stratalloc[\w.]+)`")
_CALIBRATION = re.compile(r"`calibration\.(\w+Calibration)`")
# The aliases that public signatures use, by module.
_TYPES = {
    "_checks": ("Array", "ArrayField", "Seed"),
    "_storage": ("PathLike",),
    "_types": ("Amounts", "Commitments", "Date", "State"),
    "data._tables.layout": ("Layout",),
}


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    # Pages follow the order in which the README last links to them, and the rest come after.
    order = {target: place for place, target in enumerate(_LINK.findall(readme))}
    written = sorted(file.src_uri for file in files.documentation_pages())
    written.sort(key=lambda name: order.get(name, len(readme)))
    reference = {**dict(_reference()), "api/types.md": _types()}
    added = {"index.md": readme, "examples.md": _examples(), **reference}
    added["LICENSE.md"] = "# Licence\n\n" + (ROOT / "LICENSE").read_text("utf-8")
    for name, content in added.items():
        files.append(File.generated(config, name, content=content))

    folders: dict[str, list[str]] = {}
    for name in written:
        folders.setdefault(name.rpartition("/")[0].capitalize() or "Manual", []).append(name)
    config.nav = [
        {"Home": "index.md"},
        {"Manual": [*folders.pop("Manual"), "examples.md"]},
        {"API reference": list(reference)},
        *({title: names} for title, names in folders.items()),
        "LICENSE.md",
    ]
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point the links that leave docs/ at the pages made for their targets."""
    up = "../" * page.file.src_uri.count("/")

    def moved(link: re.Match[str]) -> str:
        target = re.sub(r"^(\.\./)+", "", link[0])
        if target.split("/")[0] == "examples":
            return f"{up}examples.md#{_anchor(target)}"
        return {"README.md": f"{up}index.md", "LICENSE": f"{up}LICENSE.md"}.get(target, link[0])

    if page.file.src_uri.startswith("validation/"):
        markdown = _with_equations(markdown)
    return _LINK.sub(moved, markdown)


def _with_equations(markdown: str) -> str:
    """Append each module's docstring that the page names, and link to its calibration's."""
    package = _package()
    for module in _MODULE.findall(markdown):
        entry = _entry(module, show_root_heading=False, show_root_toc_entry=False, members=False)
        markdown += f"\n\n## Equations\n\n{entry}"
    markdown = _MODULE.sub("section [Equations](#equations)", markdown)
    return _CALIBRATION.sub(
        lambda name: f"[{name[0]}][{package['calibration'][name[1]].final_target.path}]", markdown
    )


@functools.cache
def _package() -> Any:
    return griffe.load("stratalloc", search_paths=[ROOT])


def _entry(path: str, **options: Any) -> str:
    """An instruction to mkdocstrings. Python's form of these values is also valid YAML."""
    return f"::: {path}\n    options: {options}"


def _documented(thing: Any, heading_level: int) -> str:
    """An entry without a heading for each field that the class's docstring already describes."""
    hidden = ["!^_"]
    if thing.is_class and thing.docstring:
        entries = re.findall(r"^(\w[\w, ]*) : ", thing.docstring.value, re.MULTILINE)
        described = {name for entry in entries for name in entry.split(", ")}
        hidden += [f"!^{name}$" for name in thing.attributes if name in described]
    return _entry(thing.path, heading_level=heading_level, filters=hidden)


def _types() -> str:
    paths = {name: f"stratalloc.{module}.{name}" for module in _TYPES for name in _TYPES[module]}
    opening = "Signatures use these short names. You never need to import them."
    entries = [_entry(paths[name], show_labels=False) for name in sorted(paths)]
    return "\n\n".join(["# Types", opening, *entries])


def _anchor(path: str) -> str:
    return re.sub(r"\W", "-", path.strip("/"))


def _examples() -> str:
    parts = ["# Example files {#examples}"]
    for path in sorted((ROOT / "examples").rglob("[!_.]*"), key=lambda p: (p.suffix != ".py", p)):
        name = path.relative_to(ROOT).as_posix()
        if "__pycache__" not in name:
            parts.append(f"{'#' * len(path.relative_to(ROOT).parts)} `{name}` {{#{_anchor(name)}}}")
        if path.suffix in (".py", ".toml"):
            parts.append(f"```{path.suffix[1:]}\n{path.read_text('utf-8')}```")
    return "\n\n".join(parts)


def _reference() -> Iterator[tuple[str, str]]:
    """A page to each layer: its public names, then the kinds of object that they return."""
    package = _package()
    public = {layer: _exported(package[layer]) for layer in LAYERS}
    public["errors"] = [each for each in _exported(package) if each.is_class]
    returned = _returned(package, [each for names in public.values() for each in names])
    for layer, names in public.items():
        parts = [f"# {layer}" if layer in LAYERS else "# Errors"]
        if layer in LAYERS:
            parts += [package[layer].docstring.value, f"`from stratalloc import {layer}`"]
        parts += [_documented(each, 2) for each in names]
        if own := [each for each in returned if _layer(each) == layer]:
            parts += ["## Returned objects", "You get these from the calls above."]
            parts += [_documented(each, 3) for each in own]
        yield f"api/{layer}.md", "\n\n".join(parts)


def _exported(module: Any) -> list[Any]:
    stub = Path(module.filepath).with_suffix(".pyi").read_text("utf-8")
    names = sorted(re.findall(r"^from (\.\S+) import (\w+) as", stub, re.MULTILINE))
    found = [module[f"{source[1:]}.{name}"] for source, name in names]
    return sorted(
        (x.final_target if x.is_alias else x for x in found), key=lambda x: x.name.lower()
    )


def _layer(kind: Any) -> str:
    return layer if (layer := kind.path.split(".")[1]) in LAYERS else "reports"


def _returned(package: Any, public: list[Any]) -> list[Any]:
    """The package's classes that public names return or hold, and their subclasses."""
    classes = {kind.path: kind for kind in _classes(package)}
    seen = list(public)
    for each in seen:  # grows as it is read
        paths = set(_types_given_by(each))
        for path, kind in classes.items():
            below = any(base.canonical_path == each.path for base in kind.bases)
            if (path in paths or below) and all(path != known.path for known in seen):
                seen.append(kind)
    return sorted(seen[len(public) :], key=lambda kind: kind.name)


def _classes(module: Any) -> Iterator[Any]:
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            yield from _classes(member)
        elif not member.is_alias and member.is_class and not member.name.startswith("_"):
            yield member


def _types_given_by(thing: Any) -> Iterator[str]:
    if thing.is_class or thing.is_module:
        for name, member in thing.all_members.items():
            if not name.startswith("_") and not member.is_imported:
                yield from _types_given_by(member.final_target if member.is_alias else member)
        return
    variants = [thing, *(getattr(thing, "overloads", None) or ())]
    if thing.is_attribute and thing.parent.is_class:  # it may be typed only where it is given
        variants += [given for given in thing.parent.parameters if given.name == thing.name]
    for variant in variants:
        if isinstance(variant.annotation, griffe.Expr):
            parts = variant.annotation.iterate(flat=True)
            yield from (x.canonical_path for x in parts if isinstance(x, griffe.ExprName))
