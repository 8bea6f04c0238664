"""The values of OpenStreetMap's `maxspeed` in km/h: numbers, and zones such as `DE:rural`."""

import re

WALKING = 5.0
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
