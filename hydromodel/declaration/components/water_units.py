"""Units of water: how a flow that lasts an hour becomes a volume."""

_CUBIC_METRES = {"m3": 1.0, "1e3 m3": 1e3, "1e4 m3": 1e4, "hm3": 1e6, "acre-ft": 1233.48183754752}
_CUBIC_METRES_PER_HOUR = {"m3/s": 3600.0, "m3/h": 1.0, "cfs": 3600 * 0.3048**3}
_SPELLINGS = {"103m3": "1e3m3", "104m3": "1e4m3", "1000m3": "1e3m3", "ft3/s": "cfs"}

VOLUME_UNITS = tuple(_CUBIC_METRES)
FLOW_UNITS = tuple(_CUBIC_METRES_PER_HOUR)


def _size(unit: str, sizes: dict[str, float]) -> float | None:
    plain = unit.lower().translate(str.maketrans("³⁴", "34", "^ "))
    return {name.replace(" ", ""): size for name, size in sizes.items()}.get(_SPELLINGS.get(plain, plain))


def cubic_metres(volume_unit: str) -> float | None:
    return _size(volume_unit, _CUBIC_METRES)


def cubic_metres_per_hour(flow_unit: str) -> float | None:
    return _size(flow_unit, _CUBIC_METRES_PER_HOUR)
