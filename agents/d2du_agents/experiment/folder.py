"""A results folder that keeps each finished job, so that an interrupted run can go on.

settings.json     what every result here shares, and how to repeat the run
finished/*.jsonl  one journal per method: a header line, then a line per finished job
"""

import json
import os
import re
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from d2du_agents.experiment.stored import as_stored, changes_in_words, digest, versions
from d2du_env.support import atomic_write

FORMAT_VERSION = 1


class Journal:
    """One method's finished jobs: `results` maps a key to anything that JSON can hold."""

    def __init__(self, path: Path | None, name: str, identity: Mapping[str, Any]) -> None:
        self.path, self.name = path, name
        self.results: dict[str, Any] = {}
        self._header = {"version": FORMAT_VERSION, "name": name, "identity": as_stored(identity)}
        if path is not None and path.exists():
            self._read(path)

    def add(self, key: str, result: Any) -> None:
        if self.path is not None:
            if not self.results:
                _write(self.path, json.dumps(self._header).encode())
            # The newline comes first, so that a line cut short by a kill cannot spoil the next.
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"key": key, "result": result}))
        self.results[key] = result

    def refusal(self, change: str) -> ValueError:
        return ValueError(
            f"{self.name!r} is not what gave the stored results ({change}); delete {self.path} "
            "to run it alone again, or choose another folder, or ask to overwrite this one"
        )

    def _read(self, path: Path) -> None:
        header, *entries = map(_json_object, path.read_bytes().split(b"\n"))
        if header.get("version") != FORMAT_VERSION or not isinstance(header.get("identity"), dict):
            raise ValueError(f"{path} is damaged or of another format; delete it to run it again")
        if change := changes_in_words(header["identity"], self._header["identity"]):
            raise self.refusal(change)
        self.results = {e["key"]: e["result"] for e in entries if e.keys() == {"key", "result"}}


class ResultsFolder:
    """Opens or starts a folder, and refuses one made with other `settings`.

    `kind` names the command that owns it. With no `path`, results are kept in memory only.
    Nothing is created before the first call of `journal` or `publish`.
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
            "files": [],
        }
        if self.path is None or not self.path.exists():
            return
        stored = self._stored_manifest(self.path)
        if stored is None:
            return
        self._manifest["files"] = stored.get("files", [])
        if overwrite:
            for journal in self.path.glob("finished/*.jsonl"):
                journal.unlink()
            self.publish({})
        elif stored.get("version") != FORMAT_VERSION:
            raise ValueError(
                f"{self.path} has format version {stored.get('version')}, and this release reads "
                f"{FORMAT_VERSION}; choose another folder, or ask to overwrite this one"
            )
        elif change := changes_in_words(stored.get("settings"), self._manifest["settings"]):
            raise ValueError(
                f"{self.path} holds results from other settings ({change}); "
                "choose another folder, or ask to overwrite this one"
            )
        elif (release := stored.get("versions", {}).get("d2du")) != version("d2du"):
            warnings.warn(
                f"{self.path} holds results from D2DU {release}, which are kept; if a result has "
                "been corrected since, ask to overwrite the folder",
                stacklevel=2,
            )

    def journal(self, name: str, identity: Mapping[str, Any] | None = None) -> Journal:
        """The journal of `name`. One that was written under another `identity` is refused."""
        if self.path is None:
            return Journal(None, name, identity or {})
        if not (self.path / "settings.json").exists():
            self.publish({})
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "agent"
        path = self.path / "finished" / f"{stem}-{digest(name.encode())[:8]}.jsonl"
        return Journal(path, name, identity or {})

    def publish(self, files: Mapping[str, bytes], **details: Any) -> None:
        """Write `files` in place of those published before, and `details` into settings.json."""
        if self.path is None:
            return
        for name, content in files.items():
            _write(self.path / name, content)
        for name in set(self._manifest["files"]) - set(files):
            if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                (self.path / name).unlink(missing_ok=True)
        self._manifest |= {**details, "files": sorted(files)}
        text = json.dumps(self._manifest, indent=2, ensure_ascii=False, default=str)
        _write(self.path / "settings.json", f"{text}\n".encode())

    def _stored_manifest(self, path: Path) -> dict[str, Any] | None:
        """None for an empty folder. Anyone else's folder is refused, even to overwrite."""
        if not path.is_dir():
            raise NotADirectoryError(f"{path} is a file; name a folder for the results")
        if all(entry.name.startswith(".") for entry in path.iterdir()):
            return None
        manifest = path / "settings.json"
        stored = _json_object(manifest.read_bytes()) if manifest.is_file() else {}
        if stored.get("format") != self._manifest["format"]:
            raise FileExistsError(
                f"{path} is not empty and has no readable settings.json from "
                f"{self._manifest['format']}; choose a new or empty folder"
            )
        return stored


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
