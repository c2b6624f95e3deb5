"""The colours of sources and sinks. They follow from the scenario alone, so every study gives the same."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.colors import hsv_to_rgb, to_hex, to_rgb

from experiments.output.plots.style import UNIT_COLOURS

# Fuels by the words that name them, in the order of a stack: base load first.
_FUELS = {
    "nuclear uranium": "#8877CC",
    "coal lignite": "#444444",
    "geothermal": "#B5524B",
    "biomass biogas wood waste": "#5A8F29",
    "gas ng ccgt ocgt": "#D19466",
    "oil diesel dfo rfo": "#882255",
    "hydro water ror": "#1B4F8F",
    "wind onwind offwind": "#3399CC",
    "pv solar": "#E8C547",
    "rtpv": "#F3E59A",
    "csp": "#C99700",
}
_HUES = {word: hue for words, hue in _FUELS.items() for word in words.split()}
# By meter. A sink is drawn as a paler form of its source.
_METERS = {
    "imported exported": "#9C8B7A",
    "discharge charge": "#44AA99",
    "shifted recovered": "#AA7744",
    "generated output": "#7788AA",
    "renewable": "#88BB55",
    "curtailed incentive": "#999933",
    "charging": "#882299",
    "thermal_power": "#CC4455",
    "purchased": "#004D40",
    "unserved": "#CC3311",
    "surplus": "#EE7733",
    "loss": "#999999",
}
_BY_METER = {name: hue for names, hue in _METERS.items() for name in names.split()}
_SPARE = ("#EE3377", "#00AACC", "#663333", "#BBCC33", "#5544DD")
_UNITS, _PLANTS = "output.*", "renewable.*"  # whose members have fuels
_SHADES = (0, -0.4, 0.45)  # a hue can be told apart in so many


def meter_colour(key: str) -> str:
    name = key.removesuffix(".*")
    return _BY_METER.get(name) or _SPARE[zlib.crc32(name.encode(errors="replace")) % len(_SPARE)]


def member_colours(key: str, members: Iterable[str], groups: Mapping[str, str]) -> dict[str, str]:
    """For all the members of a meter: shades of their fuel or meter if they are few, or else by their place."""
    plain = "" if key == _UNITS else meter_colour(key)  # units differ in hue even when they are few
    fuels = {name: _hue(groups.get(name, "")) or _hue(name) for name in members}
    hues = {name: (fuel if key in (_UNITS, _PLANTS) else "") or plain for name, fuel in fuels.items()}
    if any(hue and count > len(_SHADES) for hue, count in Counter(hues.values()).items()):
        hues = dict.fromkeys(hues, "")
    taken = set(hues.values())
    free = [colour for colour in UNIT_COLOURS if colour not in taken]
    colours, seen = {}, Counter[str]()
    for name, hue in hues.items():
        place = seen[hue]
        if hue:
            colours[name] = shade(hue, _SHADES[place])
        elif place < len(free):
            colours[name] = free[place]
        else:  # irrational steps spread any number of them over hue, saturation and brightness
            tone, depth, light = place * np.array([0.618034, 0.414214, 0.732051]) % 1
            colours[name] = to_hex(tuple(hsv_to_rgb((tone, 0.3 + 0.5 * depth, 0.5 + 0.45 * light))))
        seen[hue] += 1
    return colours


def in_stack_order(fuels: Iterable[str]) -> list[str]:
    order = [*_FUELS.values(), ""]
    return sorted(dict.fromkeys(fuels), key=lambda fuel: order.index(_hue(fuel)))


def shade(colour: str, amount: float) -> str:
    """That share of the way to white, or if it is negative to black."""
    red, green, blue = (1 - abs(amount)) * np.array(to_rgb(colour)) + max(amount, 0)
    return to_hex((red, green, blue))


def _hue(name: str) -> str:
    return next((_HUES[word] for word in re.findall("[a-z]+", name.lower()) if word in _HUES), "")
