"""A results folder that keeps each finished job, so that an interrupted run can go on.

settings.json     what every result here shares, and how to repeat the run
finished/*.jsonl  one journal per entrant: a header line, then a line per finished job
"""

import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from d2du_agents.experiment.stored import as_stored, changes_in_words, digest, versions
from d2du_env.support import atomic_write

FORMAT_VERSION = 1
_FIRST_RELEASE = "0.1.0"  # its journals name no release
_OTHERWISE = "choose another folder, or ask to overwrite this one"

Result = dict[str, Any]


class Journal:
    """One entrant's finished jobs, by key. A `provisional` one is dropped rather than refused."""

    def __init__(
        self, path: Path | None, name: str, identity: Mapping[str, Any], provisional: bool
    ) -> None:
        self._path, self._provisional = path, provisional
        self._header = {"version": FORMAT_VERSION, "name": name, "identity": as_stored(identity)}
        self.results: dict[str, Result] = {}
        if path is not None and path.exists():
            self._read(path)

    def add(self, key: str, result: Result) -> None:
        if self._path is not None:
            if not self.results:
                _write(self._path, json.dumps(self._header).encode())
            # The newline comes first, so that a line cut short by a kill cannot spoil the next.
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"key": key, "result": result}))
        self.results[key] = result

    def refuse(self, change: str) -> None:
        if not self._provisional:
            raise ValueError(
                f"{self._header['name']!r} is not what gave the stored results ({change}); "
                f"delete {self._path} to run it alone again, or {_OTHERWISE}"
            )
        self.results.clear()

    def _read(self, path: Path) -> None:
        header, *entries = map(_json_object, path.read_bytes().split(b"\n"))
        if header.get("version") != FORMAT_VERSION or not isinstance(header.get("identity"), dict):
            raise ValueError(f"{path} is damaged or of another format; delete it to run it again")
        for entry in entries:
            if entry.keys() == {"key", "result"}:
                result = entry["result"]
                named = result if isinstance(result, dict) else {"outcomes": result}
                self.results[entry["key"]] = {"d2du_version": _FIRST_RELEASE} | named
        if change := changes_in_words(header["identity"], self._header["identity"]):
            self.refuse(change)


class ResultsFolder:
    """Opens or starts a folder, and refuses one made with other `settings`.

    `kind` names the study that owns it. With no `path`, results are kept in memory only. With
    `overwrite`, new journals grow in a folder of their own, and nothing old goes before `publish`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        kind: str,
        settings: Mapping[str, Any],
        *,
        overwrite: bool = False,
    ) -> None:
        self.path = None if path is None else Path(path)
        self._manifest: dict[str, Any] = {
            "format": f"d2du {kind}",
            "version": FORMAT_VERSION,
            "settings": as_stored(settings),
            "versions": versions(),
        }
        stored = self._stored_manifest(self.path) if self.path else {}
        self._files = stored.get("files", [])
        self.is_replacing = overwrite and bool(stored)
        self._journals = Path("finished")
        if self.is_replacing:
            self._journals /= f"replacement-{digest(repr(self._manifest['settings']).encode())}"
        elif stored and stored.get("version") != FORMAT_VERSION:
            raise ValueError(
                f"{self.path} has format version {stored.get('version')}, and this release reads "
                f"{FORMAT_VERSION}; {_OTHERWISE}"
            )
        elif stored and (change := changes_in_words(stored.get("settings"), settings)):
            raise ValueError(
                f"{self.path} holds results from other settings ({change}); {_OTHERWISE}"
            )

    def journal(self, name: str, identity: Mapping[str, Any]) -> Journal:
        """The journal of `name`. One that was written under another `identity` is refused."""
        if self.path is not None and not (self.path / "settings.json").exists():
            self.publish({})
        file = self._journals / _journal_file(name)
        return Journal(self.path and self.path / file, name, identity, self.is_replacing)

    def publish(self, files: Mapping[str, bytes], **details: Any) -> None:
        """Write `files` in place of those published before, and `details` into settings.json."""
        if self.path is None:
            return
        for name, content in files.items():
            _write(self.path / name, content)
        for name in set(self._files) - set(files):
            if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                (self.path / name).unlink(missing_ok=True)
        # In this order, no kill leaves journals beside settings that did not make them.
        for journal in self.path.glob("finished/*.jsonl") if self.is_replacing else ():
            journal.unlink()
        manifest = self._manifest | {"files": sorted(files), **as_stored(details)}
        text = json.dumps(manifest, indent=2, ensure_ascii=False)
        _write(self.path / "settings.json", f"{text}\n".encode())
        if self.is_replacing:
            for journal in (self.path / self._journals).glob("*.jsonl"):
                journal.replace(self.path / "finished" / journal.name)
            for folder in self.path.glob("finished/replacement-*"):
                shutil.rmtree(folder)

    def _stored_manifest(self, path: Path) -> dict[str, Any]:
        """Empty for a new or empty folder. Anyone else's folder is refused, even to overwrite."""
        if path.is_file():
            raise NotADirectoryError(f"{path} is a file; name a folder for the results")
        if not any(path.glob("[!.]*")):
            return {}
        manifest = path / "settings.json"
        stored = _json_object(manifest.read_bytes()) if manifest.is_file() else {}
        if stored.get("format") != self._manifest["format"]:
            raise FileExistsError(
                f"{path} is not empty and has no readable settings.json from "
                f"{self._manifest['format']}; choose a new or empty folder"
            )
        return stored


def stored_identity(folder: str | os.PathLike[str], name: str) -> Any:
    """What gave the results that the folder holds under `name`, or None."""
    path = Path(folder, "finished", _journal_file(name))
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return _json_object(file.readline()).get("identity")


def _journal_file(name: str) -> str:
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "agent"
    return f"{stem}-{digest(name.encode())[:8]}.jsonl"


def _write(path: Path, content: bytes) -> None:
    with atomic_write(path) as file:
        file.write(content)


def _json_object(text: bytes) -> dict[str, Any]:
    """Empty if the text is damaged."""
    try:
        value = json.loads(text)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
