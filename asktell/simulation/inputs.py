"""The templates, files and links that go into an attempt's folder, all checked beforehand."""

import functools
import glob
import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from asktell import checks, limits
from asktell.checks import storable
from asktell.errors import InputError, brief, suggest
from asktell.formats.files import read_bytes
from asktell.problem.cases import Scenario
from asktell.simulation.conditions import split_when
from asktell.simulation.templates import Scope, Template

PARAMS = "params.json"
TEMPLATE_KEYS = ("file", "when")
HASHED_WHOLE = 2**28
"""A larger file is identified by its size and its modification time."""
_HASHED_LINKS = 2**25
"""If the links hold more bytes than this, so is each linked file that is larger than `_SMALL`."""
_SMALL = 2**14


class Inputs:
    def __init__(
        self,
        scope: Scope,
        base: Path,
        runs: Path,
        templates: Any,
        files: Any,
        links: Any,
        outputs: Sequence[str],
    ) -> None:
        self.scope, self.base, self._runs, self._outputs = scope, base.resolve(), runs, outputs
        self.scenarios_of: dict[str, list[Scenario]] = {}
        """The scenarios in which each template is filled in."""
        if isinstance(templates, Mapping):
            templates = {name: self._source(name, entry) for name, entry in templates.items()}
        if not isinstance(templates, Mapping) or not _are_texts([*templates.values()]):
            raise InputError(
                'templates must be like { "deck.inp" = "deck.in" }, with both names in quotes, '
                f"not {brief(templates)}."
            )
        self.templates: dict[str, tuple[Path, Template]] = {}
        self.template_data = b""
        for target, source in zip(templates, map(os.fspath, templates.values()), strict=True):
            path = self.existing(source)
            data = read_bytes(path, limits.TABLE_BYTES)
            template = Template(data, source, scope)
            if mark := template.foreign_placeholder(scope.variables):
                raise InputError(
                    f"{source} has no placeholder. For {mark[0]!r}, write {{{{ {mark[1]} }}}}. "
                    "A file to copy as it is belongs in files."
                )
            self.templates[inside_name(target)] = path, template
            self.template_data += data
        self.files, self.links = self._expand("files", files), self._expand("links", links)

        made = [*self.templates, *(path.name for path in [*self.files, *self.links])]
        for name in made:
            if name in outputs or name == PARAMS or made.count(name) > 1:
                raise InputError(f"{name} would be written twice: by two inputs, or as an output.")
        for name in [*self.templates, *outputs]:
            if (first := PurePath(name).parts[0]) in [link.name for link in self.links]:
                raise InputError(f"{name} lies in the link {first}, which all attempts share.")
        for path in _walk(self.files):
            if not path.exists():
                raise InputError(f"{path} is a link to nothing, so it cannot be copied in.")

    def _source(self, target: Any, entry: Any) -> Any:
        """The file of a template, which may be given as { file = "deck.in", when = "..." }."""
        with checks.located(f"template {target}:"):
            if isinstance(entry, Mapping) and "when" in (keys := checks.lower_keys(entry)):
                checks.check_keys(keys, TEMPLATE_KEYS)
            entry, scenarios = split_when(entry, self.scope.cases)
        self.scenarios_of[inside_name(target)] = scenarios
        is_table = isinstance(entry, Mapping) and list(entry) == ["file"]
        return entry["file"] if is_table else entry

    def bring(self, name: str) -> None:
        """Add a file from the TOML file's folder to those that are copied in."""
        if len(PurePath(name).parts) > 1:
            raise InputError(f"{name} is in no attempt's folder. List it under files or templates.")
        self.files.append(self.existing(name))

    def source_of(self, name: str) -> Path | None:
        """Where a file in an attempt's folder comes from, if it is brought in."""
        first, *rest = PurePath(name).parts or [""]
        if found := self.templates.get(PurePath(name).as_posix()):
            return found[0]
        return next(
            (p.joinpath(*rest) for p in [*self.files, *self.links] if p.name == first), None
        )

    def brings(self, name: str) -> bool:
        return self.source_of(name) is not None

    def is_local(self, name: str) -> bool:
        """Whether a word of a command means a file in the attempt's folder."""
        return self.brings(name) or PurePath(name).as_posix() in (PARAMS, *self._outputs)

    def prepare(self, folder: Path, params: Mapping[str, Any], scenario: Scenario) -> None:
        """Fill a fresh folder."""
        for path in self.files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        for path in self.links:
            (folder / path.name).symlink_to(path, path.is_dir())
        for name in self._outputs:
            (folder / name).unlink(missing_ok=True)  # a stale one in a copied folder
        for target, (source, template) in self.templates.items():
            if scenario not in self.scenarios_of[target]:
                continue
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).unlink(missing_ok=True)
            (folder / target).write_bytes(template.data(params))
            shutil.copymode(source, folder / target)

    def fingerprints(self) -> dict[str, str]:
        """A hash of what each copied file and link holds now, by its label."""
        linked = sum(path.stat().st_size for path in files_under(self.links))
        largest = _SMALL if linked > _HASHED_LINKS else HASHED_WHOLE
        return fingerprints("file", self.files) | fingerprints("link", self.links, largest)

    def existing(self, name: str) -> Path:
        path = Path(os.path.abspath(self.base / name))
        if not os.path.exists(path):
            beside = os.listdir(path.parent) if os.path.isdir(path.parent) else []
            hint = suggest(path.name, beside, listing="That folder has")
            cause = (
                "is a link to nothing" if os.path.islink(path) else f"does not exist in {self.base}"
            )
            raise InputError(f"{name} {cause}. {hint}")
        if self.base.is_relative_to(path) or self._runs.is_relative_to(path):
            raise InputError(f"{name} holds the study itself, so it cannot be copied in.")
        return path

    def _expand(self, key: str, given: Any) -> list[Path]:
        paths: list[Path] = []
        for name in texts(key, given):
            found = [] if os.path.lexists(self.base / name) else glob.glob(name, root_dir=self.base)
            found = [one for one in found if not self._runs.is_relative_to(self.base / one)]
            paths += map(self.existing, sorted(found) or [name])
        return list(dict.fromkeys(paths))


def fingerprints(kind: str, paths: Iterable[Path], largest: int = HASHED_WHOLE) -> dict[str, str]:
    """A hash of each file or folder, by its label. Files above `largest` bytes are not read."""
    found: dict[str, str] = {}
    for top in paths:
        label = f"{kind} {storable(top.name)}"
        digest = hashlib.sha256(found.get(label, "").encode())
        for path in files_under([top]):
            status = path.stat()
            digest.update(os.fsencode(path.relative_to(top).as_posix()))
            digest.update(
                f"{status.st_size} {status.st_mtime_ns}".encode()
                if status.st_size > largest
                else content_hash(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            )
        found[label] = digest.hexdigest()[:16]
    return found


def inside_name(name: Any) -> str:
    """A relative path that stays inside an attempt's folder."""
    is_text = isinstance(name, str | PurePath) and "\0" not in str(name)
    path = PurePath(name) if is_text else PurePath()
    if not path.parts or path.anchor or ".." in path.parts:
        raise InputError(f"{brief(name)} must name a file inside the attempt's folder.")
    return path.as_posix()


def texts(name: str, given: Any) -> list[str]:
    if _are_texts(given):
        return [os.fspath(item) for item in given]
    example = ', such as ["ccx", "cover"]; it is run without a shell' if name == "command" else ""
    if example and isinstance(given, list) and any(isinstance(one, list) for one in given):
        example += ". Write each command as one of the [[simulator.steps]]"
    raise InputError(f"{name} is {brief(given)}, but must be a list of texts{example}.")


def _are_texts(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(
        isinstance(item, str | os.PathLike) and "\0" not in os.fspath(item) for item in given
    )


def files_under(paths: Iterable[Path]) -> Iterator[Path]:
    """These files, and those in these folders, in a fixed order."""
    return filter(os.path.isfile, _walk(paths))


def _walk(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        yield path
        for root, folders, names in os.walk(path):
            folders[:] = sorted(set(folders) - {"__pycache__", ".git"})
            yield from (Path(root, name) for name in sorted(names))


@functools.lru_cache(100_000)
def content_hash(path: Path, size: int, *times: int) -> bytes:
    """A file's hash, cached. The size and times only serve to invalidate the cache."""
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()
