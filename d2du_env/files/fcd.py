"""SUMO's floating car data (FCD) as XML, streamed so that only the positions stay in memory."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException, sax

from d2du_env.files.common import FilePath

MAX_XML_BYTES = 2**30

AddSample = Callable[[str, str, float, float, float], None]  # tag, id, time, x and y

_ROOT = "fcd-export"
_MAX_DEPTH = 16


def read_fcd(path: FilePath, add: AddSample) -> None:
    """Call `add` for each vehicle and person of each timestep."""
    if Path(path).stat().st_size > MAX_XML_BYTES:
        raise ValueError(f"too large: the limit is {MAX_XML_BYTES:,} bytes")
    handler = _Timesteps(add)
    try:
        with Path(path).open("rb") as file:
            sax.parse(file, handler, forbid_dtd=True)
    except SAXParseException as error:
        raise ValueError(
            f"line {error.getLineNumber()}: the XML is damaged or cut short ({error.getMessage()})"
        ) from None
    except DefusedXmlException:
        raise ValueError("the XML has a DOCTYPE, which is unsafe to read; remove it") from None
    except (ValueError, LookupError) as error:  # an unknown encoding is a LookupError
        raise ValueError(f"line {handler.locator.getLineNumber()}: {error}") from None


class _Timesteps(ContentHandler):
    locator: Any

    def __init__(self, add: AddSample) -> None:
        super().__init__()
        self._add, self._time_s = add, 0.0
        self._open_tags: list[str] = []

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        if not self._open_tags and name != _ROOT:
            raise ValueError(
                f"this XML holds <{name[:40]}>, not the <{_ROOT}> of sumo --fcd-output; "
                "convert it to CSV with the columns time_s, id, x_m and y_m"
            )
        if len(self._open_tags) >= _MAX_DEPTH:
            raise ValueError("the XML is nested too deeply for SUMO's output")
        if name == "timestep":
            self._time_s = _number(name, attrs, "time")
        elif name in ("vehicle", "person"):
            if "timestep" not in self._open_tags:
                raise ValueError(f"this <{name}> is in no <timestep>")
            xy_m = _number(name, attrs, "x"), _number(name, attrs, "y")
            self._add(name, attrs.get("id", ""), self._time_s, *xy_m)
        self._open_tags.append(name)

    def endElement(self, name: str) -> None:
        self._open_tags.pop()


def _number(tag: str, attributes: Any, name: str) -> float:
    try:
        return float(attributes[name])
    except KeyError:
        raise ValueError(f"this <{tag}> has no {name}") from None
    except ValueError:
        raise ValueError(f"{name}={attributes[name][:40]!r} is not a number") from None
