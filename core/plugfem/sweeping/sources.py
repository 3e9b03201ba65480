"""Digests of the code that a result depends on, so that no point outlives a change to it."""

import ast
import hashlib
import site
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from plugfem.registry import FILE_MODULE, catalogue
from plugfem.registry.discovery import Plugin
from plugfem.results.record import package_version

_CODE = (".py", ".so", ".pyd")
_CORE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Code:
    """What some plugins consist of.

    `sources` has a digest of the Python files of plugfem, of each plugin's package, and of all that
    those import from outside site-packages. It and `versions` are the same on any machine. `stamp`
    also changes with compiled modules, and when an imported package is installed anew. `outdated`
    are files that changed after they were loaded.
    """

    versions: list[str]
    sources: dict[str, str]
    stamp: str
    outdated: list[Path]

    def differs_from(self, other: "Code") -> bool:
        """Whether this process has other code. What is installed here may be a checkout there."""

        def here(name: str) -> str:
            places = _places(name)
            return self.sources.get(name) or (_sources(places) if places else other.sources[name])

        return self.versions != other.versions or any(
            here(name) != digest for name, digest in other.sources.items()
        )


def code_of(plugins: Iterable[Plugin]) -> Code:
    """Read the sources of plugins that are loaded."""
    packages, versions = {"plugfem": [_CORE]}, {package_version()}
    stamps, outdated = set[tuple[str, object]](), []
    for plugin in plugins:
        module, loaded_at = catalogue().loaded[plugin]
        name = getattr(module, "__module__", None) or getattr(module, "__name__", "")
        name = name.partition(".")[0]
        if plugin.is_bundled:
            packages.setdefault(name, _places(name))
            continue
        own, installed = _with_imports(name)
        files = [file for places in own.values() for file in _files_at(places)]
        # A single file's module name depends on its folder; its version is its digest.
        if name.startswith(FILE_MODULE):
            del own[name]
        packages |= own
        versions.add(plugin.version)
        stamps |= {(str(place), _changed_at(place)) for place in installed}
        stamps |= set(map(_content, files))
        outdated += [file for file in files if loaded_at < _changed_at(file) <= time.time()]
    sources = {name: _sources(packages[name]) for name in sorted(packages)}
    stamp = _digest([sorted(versions), sources, sorted(map(repr, stamps))])
    return Code(sorted(versions), sources, stamp, outdated)


def _sources(places: list[Path]) -> str:
    return _digest(sorted(_content(file) for file in _files_at(places) if file.suffix == ".py"))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _content(file: Path) -> tuple[str, str]:
    try:
        return file.name, hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    except OSError:
        return file.name, ""


def _changed_at(place: Path) -> float:
    try:
        return (place / "__init__.py" if place.is_dir() else place).stat().st_mtime
    except OSError:
        return 0


def _files_at(places: list[Path]) -> Iterator[Path]:
    for place in places:
        files = place.rglob("*") if place.is_dir() else [place]
        yield from (file for file in files if file.suffix in _CODE)


def _places(name: str, beside: Path | None = None) -> list[Path]:
    """The file or the folders of a top-level module, found without importing it."""
    spec = None
    with suppress(ImportError, ValueError, AttributeError):
        spec = find_spec(name)
    if spec is None and beside is not None:  # the importer may yet extend sys.path
        spec = PathFinder.find_spec(name, [str(beside)])
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([str(spec.origin)] if spec.has_location else [])
    return [Path(place).resolve() for place in places]


def _with_imports(root: str) -> tuple[dict[str, list[Path]], list[Path]]:
    """The places of a module and of all that it imports; apart, those that are in site-packages."""
    sites = [Path(each).resolve() for each in (*site.getsitepackages(), site.getusersitepackages())]
    own, installed, waiting = {root: _places(root)}, [], [root]
    seen = {root, "plugfem", "__main__", "", *sys.stdlib_module_names}
    while waiting:
        for file in _files_at(own[waiting.pop()]):
            for name in set(_imported(file)) - seen:
                if not (places := _places(name, file.parent)):
                    continue
                seen.add(name)
                if all(any(map(place.is_relative_to, sites)) for place in places):
                    installed += places
                else:
                    own[name] = places
                    waiting.append(name)
    return own, installed


def _imported(file: Path) -> Iterator[str]:
    """The top-level modules that a file imports anywhere, inside functions too."""
    try:
        tree = ast.parse(file.read_bytes() if file.suffix == ".py" else "")
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (each.name.partition(".")[0] for each in names)
            case (
                ast.ImportFrom(module=str(name), level=0)
                | ast.Call(
                    func=ast.Attribute(attr="import_module")
                    | ast.Name(id="import_module" | "__import__"),
                    args=[ast.Constant(value=str(name)), *_],
                )
            ):
                yield name.partition(".")[0]
