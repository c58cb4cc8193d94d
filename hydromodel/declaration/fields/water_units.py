"""Units of water: how a flow that lasts an hour becomes a volume."""

import re
import unicodedata

VOLUME_UNITS = ("m3", "1e3 m3", "1e4 m3", "hm3", "Mm3", "acre-ft")  # for messages; other spellings work too
FLOW_UNITS = ("m3/s", "m3/h", "cfs")

_ACRE_FOOT = 1233.48183754752
_CUBIC_METRES = {
    "m3|cubicmet(er|re)s?": 1.0,
    "l|lit(er|re)s?": 1e-3,
    "dam3|ml|megalit(er|re)s?": 1e3,
    "hm3|mm3|mcm|gl|gigalit(er|re)s?": 1e6,  # nobody stores cubic millimetres
    "km3|bcm": 1e9,
    "ft3|cf|cubicf(oo|ee)t": 0.3048**3,
    "af|ac(re)?f(oo|ee)?t": _ACRE_FOOT,
    "kaf|taf": 1e3 * _ACRE_FOOT,
    "maf": 1e6 * _ACRE_FOOT,
}
_MULTIPLES = {"thousand|1000": 1e3, "10000": 1e4, "million|mill|mio|1000000": 1e6, "": 1.0}
_MULTIPLES |= {f"1e0?{power}|10{power}": 10.0**power for power in range(3, 10)}
_PER_HOUR = {"s|sec|second": 3600.0, "min|minute": 60.0, "h|hr|hour": 1.0, "d|day": 1 / 24}
_FLOWS = {"cumecs?|cms": "m3/s", "cfs|cusecs?": "ft3/s", "kcfs": "1000ft3/s"}


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-").replace(" per ", "/")
    text = re.sub(r"[ ·*.](s|h|d)\^?-1$", r"/\1", text)
    return re.sub(r"[-\s^*.,·_]", "", text)


def cubic_metres(volume_unit: str) -> float | None:
    plain = _plain(volume_unit)
    for name, size in _CUBIC_METRES.items():
        if found := re.fullmatch(rf"(.*?)(?:{name})", plain):
            for multiple, factor in _MULTIPLES.items():
                if re.fullmatch(multiple, found[1]):
                    return factor * size
    return None


def cubic_metres_per_hour(flow_unit: str) -> float | None:
    plain = _plain(flow_unit)
    volume, _, time = next((to for name, to in _FLOWS.items() if re.fullmatch(name, plain)), plain).partition(
        "/"
    )
    size, rate = (
        cubic_metres(volume),
        next((n for name, n in _PER_HOUR.items() if re.fullmatch(name, time)), None),
    )
    return rate * size if size and rate else None
