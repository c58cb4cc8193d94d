"""Components that are one module each, and what you need to write one of your own."""

from hydromodel.declaration.devices.device import Device
from hydromodel.declaration.fields.base import About
from hydromodel.declaration.fields.values import (
    Amount,
    AmountSeries,
    Flag,
    Limits,
    Name,
    Number,
    Series,
    Share,
    at,
)

__all__ = [
    "About",
    "Amount",
    "AmountSeries",
    "Device",
    "Flag",
    "Limits",
    "Name",
    "Number",
    "Series",
    "Share",
    "at",
]
