"""Travel profiles: who may use an OpenStreetMap way, which way, how fast, and past which barriers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

Tags = Mapping[str, str]

WALKING, CYCLING, _SAILING = 5.0, 15.0, 10.0  # km/h, like every speed here
_CAR_SPEEDS = {
    "motorway": 100.0, "motorway_link": 50.0, "trunk": 80.0, "trunk_link": 45.0,
    "primary": 60.0, "primary_link": 40.0, "secondary": 50.0, "secondary_link": 35.0,
    "tertiary": 40.0, "tertiary_link": 30.0, "unclassified": 30.0, "residential": 30.0, "road": 30.0,
    "service": 15.0, "living_street": 10.0,
}  # fmt: skip
_MOTORWAYS = ("motorway", "motorway_link")
_STREETS = [name for name in _CAR_SPEEDS if name not in _MOTORWAYS]
_FOOTWAYS = ("pedestrian", "footway", "steps", "corridor", "crossing", "elevator", "platform")
HIGHWAYS = (*_CAR_SPEEDS, *_FOOTWAYS, "track", "path", "cycleway", "bridleway", "busway")

_GRANTED = {"yes", "designated", "permissive", "destination", "customers", "delivery", "official", "dismount"}
_DENIED = {
    "no", "private", "permit", "restricted", "agricultural", "forestry", "emergency", "military", "bus",
    "psv", "use_sidepath", "taxi", "residents", "employees", "staff", "members", "disabled", "hgv", "goods",
    "minibus", "share_taxi", "school_bus", "police", "license", "licence", "closed",
}  # fmt: skip
# Barriers that are open or can be opened, unless their tags say otherwise. Any other stops a car.
_GATES = {
    "no", "entrance", "gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "border_control",
    "checkpoint", "cattle_grid", "height_restrictor", "arch", "sally_port", "kerb", "bump_gate",
}  # fmt: skip
_WALLS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch"}
_STILES = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
_FORWARD, _BACKWARD, _BOTH, _NEITHER = (True, False), (False, True), (True, True), (False, False)
_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), _FORWARD),
    **dict.fromkeys(("-1", "reverse"), _BACKWARD),
    **dict.fromkeys(("no", "false", "0", "alternating"), _BOTH),
    "reversible": _NEITHER,  # it changes by the hour, so no direction can be relied on
}
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")

# `maxspeed` holds a number, or a zone such as `DE:rural`.
_MILE = 1.609344
_NUMBER = re.compile(r"(?:[\w-]+:(?:zone)?:?)?([0-9]+(?:\.[0-9]+)?) ?(mph|knots)?(?:km/?h|kph)?")
_KMH_IN = {None: 1.0, "mph": _MILE, "knots": 1.852}
_UNLIMITED = 130.0

# Each zone's usual limit, and the countries and regions that have another.
_ZONES: dict[str, tuple[float, dict[float, str]]] = {
    "urban": (50, {30: "be-bru", 40: "ar ph", 60: "am az by kg kz ru tj uz za", 30 * _MILE: "gb uk"}),
    "rural": (90, {
        60: "jp", 70: "be-bru be-vlg se", 80: "ca-on ch dk fi fr ie li nl no ph rs", 100: "at au de nz uz za",
        110: "ar", 60 * _MILE: "gb uk",
    }),
    "trunk": (110, {90: "be bg es hr sk", 100: "at ch de fi nl pt ro rs si", 120: "pl"}),
    "motorway": (130, {
        100: "jp ph", 110: "by no ru se uz", 120: "be ch es fi ie pt tr za", 140: "bg pl",
        70 * _MILE: "gb uk",
    }),
    "living_street": (10, {
        WALKING: "at", 7: "de", 15: "nl", 20: "be by ch cz es fr hu lt lv pl pt ru sk ua",
    }),
    "nsl_single": (60 * _MILE, {}),
    "nsl_dual": (70 * _MILE, {}),
    "nsl_restricted": (30 * _MILE, {20 * _MILE: "gb-wls"}),
    "urban_motorway": (80, {90: "sk"}),
    "urban_trunk": (80, {}),
    "bicycle_road": (30, {}),
    "cyclestreet": (30, {}),
    "school": (30, {}),
    "pedestrian_zone": (20, {}),
    "walk": (WALKING, {}),
}  # fmt: skip
_ZONES |= dict.fromkeys(("motorroad", "expressway"), _ZONES["trunk"])


@dataclass(frozen=True)
class Profile:
    modes: tuple[str, ...]  # the keys that grant or deny it a way, the most specific first
    speeds: Mapping[str, float]  # on the kinds of highway that are open to it unless a tag says otherwise
    where_granted: Mapping[str, float]  # on the kinds that one of its own keys can open

    @property
    def keys(self) -> frozenset[str]:
        """All the tags that `travel` looks at."""
        sided = (*self.modes, "access", "maxspeed")
        return frozenset(
            [
                *("highway", "area", "service", "junction", "motorroad", "oneway"),
                *("route", "smoothness", "impassable", "status"),
                *(f"{key}{side}" for key in sided for side in ("", ":forward", ":backward")),
                *(f"oneway:{mode}" for mode in self.modes),
                *(
                    f"{key}{part}"
                    for key in _CYCLEWAYS
                    for part in ("", ":oneway")
                    if "bicycle" in self.modes
                ),
            ]
        )

    def travel(self, tags: Tags, share_of_limit: float = 1.0) -> tuple[float, float]:
        """The speeds along a way and against it. Where there is no going, it is 0."""
        if _is_impassable(tags) and "foot" not in self.modes:
            return 0.0, 0.0
        if tags.get("area") == "yes" and "foot" not in self.modes:
            return 0.0, 0.0
        along, against = self._directions(tags)
        forward, backward = (self._speed(tags, side, share_of_limit) for side in (":forward", ":backward"))
        return along * forward, against * backward

    def is_stopped_by(self, tags: Tags) -> bool:
        """Whether a node with these tags is a barrier to it."""
        if (kind := tags.get("barrier", "no")) == "no":
            return False
        if values := _access(tags, (*self.modes, "access"), "")[1]:
            return values <= _DENIED
        if tags.get("locked") == "yes":
            return True
        if "motorcar" in self.modes:
            return kind not in _GATES or tags.get("kerb") == "raised"
        return kind in _WALLS or (kind in _STILES and "bicycle" in self.modes)

    def _directions(self, tags: Tags) -> tuple[bool, bool]:
        for mode in self.modes:
            if own := _ONEWAY.get(tags.get(f"oneway:{mode}", "")):
                return own
        if "foot" in self.modes or ("bicycle" in self.modes and _has_contraflow(tags)):
            return _BOTH
        is_implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
        return _ONEWAY.get(tags.get("oneway", ""), _FORWARD if is_implied else _BOTH)

    def _speed(self, tags: Tags, side: str, share_of_limit: float) -> float:
        kind = "ferry" if tags.get("route") == "ferry" else tags["highway"]
        drives, speed = "motorcar" in self.modes, self.speeds.get(kind)
        if tags.get("service") == "emergency_access" if drives else tags.get("motorroad") == "yes":
            speed = None
        key, values = _access(tags, (*self.modes, "access"), side)
        if values and values <= _DENIED:
            return 0.0
        if kind == "ferry":  # many take only passengers, so one for cars has to say so
            return _SAILING if values or not drives else 0.0
        if speed is None:  # access=yes says that a footway is public, and not that cars may use it
            if key == "access" or values.isdisjoint(_GRANTED):
                return 0.0
            speed = self.where_granted.get(kind, 0.0)
        if not speed:
            return 0.0
        if drives:
            limit = speed_limit(tags.get(f"maxspeed{side}") or tags.get("maxspeed", ""), kind)
            return limit * share_of_limit if limit else speed
        return WALKING if "dismount" in values or kind == "steps" else speed


PROFILES = {
    "car": Profile(
        ("motorcar", "motor_vehicle", "vehicle"),
        _CAR_SPEEDS,
        dict.fromkeys(("service", "track", "pedestrian", "busway"), 10.0),
    ),
    "bike": Profile(
        ("bicycle", "vehicle"),
        dict.fromkeys((*_STREETS, "cycleway", "track", "path"), CYCLING) | {"pedestrian": WALKING},
        dict.fromkeys(HIGHWAYS, CYCLING),
    ),
    "foot": Profile(
        ("foot",),
        dict.fromkeys((*_STREETS, *_FOOTWAYS, "track", "path", "bridleway"), WALKING),
        dict.fromkeys(HIGHWAYS, WALKING),
    ),
}


def _access(tags: Tags, keys: tuple[str, ...], side: str) -> tuple[str, set[str]]:
    """The most specific key that has a known value, and its values."""
    for key in keys:
        listed = tags.get(key + side) or tags.get(key, "")
        if values := {value.strip() for value in listed.split(";")} & (_GRANTED | _DENIED):
            return key, values
    return "", set()


def _is_impassable(tags: Tags) -> bool:
    return "impassable" in (tags.get("smoothness"), tags.get("status")) or tags.get("impassable") == "yes"


def _has_contraflow(tags: Tags) -> bool:
    against = ("no", "yes") if _ONEWAY.get(tags.get("oneway", "")) == _BACKWARD else ("no", "-1")
    return any(
        tags.get(key, "").startswith("opposite") or tags.get(f"{key}:oneway") in against for key in _CYCLEWAYS
    )


def speed_limit(text: str, highway: str) -> float | None:
    """Of several, the first. `none` allows a high speed only on a road that is built for it."""
    text = text.partition(";")[0].strip().lower()
    if text == "none":
        return _UNLIMITED if highway in ("motorway", "trunk") else None
    if number := _NUMBER.fullmatch(re.sub(r" (?=km|kph)", "", text)):
        is_british = text.startswith(("gb:", "uk:")) and not number[2]
        return float(number[1]) * (_MILE if is_british else _KMH_IN[number[2]])
    region, _, zone = text.rpartition(":")
    if zone not in _ZONES:
        return None
    usual, others = _ZONES[zone]
    limits = {place: limit for limit, places in others.items() for place in places.split()}
    return limits.get(region) or limits.get(region.partition("-")[0], usual)
