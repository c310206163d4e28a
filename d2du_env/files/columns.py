"""The names that people give to a table's columns, units, devices and kinds of device."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
DEGREES = "deg"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_UNITS = {
    "m": "m metre metres meter meters",
    "km": "km kilometre kilometres kilometer kilometers",
    "cm": "cm",
    "mm": "mm",
    "ft": "ft foot feet",
    DEGREES: "deg degree degrees dd wgs84",
}
_TIME_UNITS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us μs microsecond microseconds",
    "ns": "ns nanosecond nanoseconds",
    "min": "min minute minutes",
}
_KINDS = {
    "lte": "lte lteue lteuser cue cu cellular cellularue cellularuser ue user",
    "d2d": "d2d d2dpair d2dlink d2due d2duser due du duepair pair sidelink",
    "d2d_tx": "d2dtx d2dtransmitter duetx txdue dt tx transmitter",
    "d2d_rx": "d2drx d2dreceiver duerx rxdue dr rx receiver",
    "ap": "ap wifi wifiap accesspoint wifiaccesspoint wlan wlanap wap hotspot",
    "bs": "bs basestation enb enodeb gnb gnodeb bts mbs macrobs",
}
NAME_COLUMNS = ("device", "node", "name", "label", "nodeid", "deviceid", "ueid", "userid", "id")
_LABELS = {  # the likelier spellings first
    "kind": "kind type nodetype devicetype usertype uetype linktype role class category "
    + " ".join(NAME_COLUMNS),
    "pair": "pair pairid link linkid",
}
_UNIT_OF, _TIME_UNIT_OF, _KIND_OF = (
    {spelling: name for name, spellings in table.items() for spelling in spellings.split()}
    for table in (_UNITS, _TIME_UNITS, _KINDS)
)
_RECEIVER = "rx|receiver|destination|dest|dst"
_USER = "cue|ue|user"
_PLAIN_WORDS = "tx|transmitter|source|src|d2d|due|node|device|gps|utm|pos|position|coord|coordinate"
_MOVERS = "vehicle|veh|car|person|pedestrian|ped|agent|mobile|terminal|uav"
_FILLER = f"(?:{_RECEIVER}|{_USER}|{_PLAIN_WORDS}|{_MOVERS}|loc|location)*"
_COORDINATE = re.compile(
    rf"(?P<before>{_FILLER})(?:(?P<x>x|east|easting)|(?P<y>y|north|northing)"
    rf"|(?P<lon>lon|long|lng|longitude)|(?P<lat>lat|latitude))(?P<after>{_FILLER})"
    rf"(?:(?:in)?(?P<unit>{'|'.join(_UNIT_OF)}))?"
)
_TIME = re.compile(
    r"(?:t|(?:sim|simulation|elapsed|timestep)?time|timestamp|(?=sec))"
    rf"(?:(?:in)?(?P<unit>{'|'.join(_TIME_UNIT_OF)}))?"
)
_MOMENTS = "(?:time)?(?:step|slot)|(?:sub)?frame(?:id)?|tti|tick|snapshot|datetime"
_DEVICE = f"{_USER}|{_MOVERS}|node|device|tx|transmitter|track"
_IDS = (  # the likelier spellings first: a bare id may only number the rows
    f"(?:{_DEVICE})(?:id|index|idx|number|no)",
    "id|imsi|pairid|linkid|d2did",
    f"(?:{_DEVICE})(?:name)?|name|label|pair|link",
)
_END_OF = {
    word: end
    for end, words in {
        "tx": "tx transmitter sender source src from dt",
        "rx": f"{_RECEIVER.replace('|', ' ')} to dr",
    }.items()
    for word in words.split()
}
_NUMBER = re.compile(r"(d2d)|([0-9]+)")
_MEANINGFUL = re.compile(
    r"\b(z|zm|h|alt|p?tx ?p|ptx|pt|dbm?|dbi|mw|[kmg]?hz|snr|sinr|rssi|rsrp|v[xy]|range|rate)\b"
    r"|\b(x|y|lat|lon|t|time|timestamp|timestep|step|frame|slot|drop|snapshot|cell)\b"
    r"|latitude|longitude|height|altitude|elev|floor|power|pwr|eirp|gain|loss|noise|antenna"
    r"|azimuth|tilt|heading|freq|band|channel|radius|speed|veloc"
    r"|traffic|demand|weight|priority"
)


class Column(NamedTuple):
    place: int
    title: str
    unit: str | None = None  # as the header gives it


def find_columns(header: list[str]) -> dict[str, list[Column]]:
    """The likeliest columns for kind, pair, x, y, rx_x and rx_y. A longitude is an x."""
    ranked: dict[str, list[tuple[int, Column]]] = {}
    for place, title in enumerate(header):
        name = key(title)
        for role, spellings in _LABELS.items():
            if name in spellings.split():
                rank = spellings.split().index(name)
                ranked.setdefault(role, []).append((rank, Column(place, title)))
        if len(name) < 60 and (match := _COORDINATE.fullmatch(name)):
            role = "x" if match["x"] or match["lon"] else "y"
            owner = f"{match['before']} {match['after']}"  # "userx" as a whole holds "rx"
            role = f"rx_{role}" if re.search(_RECEIVER, owner) else role
            is_angle = match["lon"] or match["lat"] or "°" in title
            unit = _UNIT_OF.get(match["unit"]) or (DEGREES if is_angle else None)
            # Our own spelling comes first, then any length, then degrees, then a carrier's place.
            rank = 0 if name == key(f"{role}_m") else 2 if unit == DEGREES else 1
            rank += 2 if re.search(_MOVERS, owner) else 0
            ranked.setdefault(role, []).append((rank, Column(place, title, unit)))
    return {
        role: [column for rank, column in found if rank == min(found)[0]]
        for role, found in ranked.items()
    }


def find_times(header: list[str]) -> list[Column]:
    """The columns of times. Steps and frames are none, since their length is unknown."""
    return [
        Column(place, title, _TIME_UNIT_OF.get(match["unit"]))
        for place, title in enumerate(header)
        if (match := _TIME.fullmatch(key(title)))
    ]


def names_moments(title: str) -> bool:
    return bool(find_times([title]) or re.fullmatch(_MOMENTS, key(title)))


def find_ids(header: list[str]) -> list[Column]:
    """The likeliest columns that tell one device from another."""
    named = [Column(place, title) for place, title in enumerate(header)]
    ranks = ([one for one in named if re.fullmatch(ids, key(one.title))] for ids in _IDS)
    return next(filter(None, ranks), [])


def only_one(found: list[Column]) -> Column:
    if len(found) > 1:
        raise ValueError(
            f"the header has two columns named {found[0].title} and {found[1].title}, "
            "which mean the same; remove one"
        )
    return found[0]


def looks_meaningful(title: str) -> bool:
    """Whether a column would change the channel, had we a use for it."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z]|[XYZ]$)", " ", title).casefold()
    is_coordinate = find_columns([title]).keys() - _LABELS.keys()
    return bool(is_coordinate or names_moments(title) or _MEANINGFUL.search(words))


def kind_of(text: str) -> str | None:
    """`AP`, `Wi-Fi AP` and `ap 2` are all `ap`."""
    return _KIND_OF.get(_NUMBER.sub(lambda match: match[1] or "", key(text)))


def number_in(text: str) -> str:
    """The 3 of `tx3` or `D2D_3_Tx`."""
    return "".join(match[2] or "" for match in _NUMBER.finditer(key(text)))


def has_lte_after_pair(labels: Iterable[str]) -> bool:
    kinds = [kind for label in labels if (kind := kind_of(label)) not in (None, "ap", "bs")]
    return any(first != "lte" and second == "lte" for first, second in pairwise(kinds))


def end_of(label: str) -> str | None:
    """`tx` or `rx`, if the label names one end of a link, as `tx3` and `Receiver B` do."""
    ends = {_END_OF[word] for word in _words(label) if word in _END_OF}
    return ends.pop() if len(ends) == 1 else None


def user_of(label: str) -> str:
    """What the labels of both ends of a link share: `tx03` and `Rx 3` are both `3`."""
    return " ".join(word for word in _words(label) if word not in _END_OF)


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?i)d2d", " d2d ", label)).casefold()
    words = re.findall(r"d2d|[0-9]+|[^\W\d_]+", re.sub(r"(?<=[0-9])\.0+$", "", spaced))
    return [word.lstrip("0") or "0" for word in words]


def names_users(title: str) -> bool:
    """As `ue_x` does."""
    return bool(re.match(_USER, key(title)))


def unit_of(text: str) -> str | None:
    return _UNIT_OF.get(key(text) or text.strip("()[] ").replace("°", DEGREES))


def time_unit_of(text: str) -> str | None:
    return _TIME_UNIT_OF.get(key(text))


def key(name: str) -> str:
    """So that `x_m`, `X m` and `x (m)` are one name."""
    return re.sub(r"[\W_]", "", name.casefold())
