"""Units that headers state, and the factors between them."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    """`scale` x MW^power x h^hours x (money, mass, degrees or nothing)."""

    text: str
    scale: float = 1.0
    power: int = 0
    hours: int = 0
    of: str = ""
    money: str = field(default="", compare=False)  # the currency, where the text names one
    mass: str = field(default="", compare=False)
    watts: str = field(default="", compare=False)  # W, kW, MW or GW
    heat: float = 1.0  # in MMBtu, of the unit of fuel, to the power that it has here
    zero: float | None = None  # of a scale of temperature, in °C; None for a difference or a rate

    @property
    def is_power(self) -> bool:
        return (self.power, self.hours, self.of) == (1, 0, "")

    @property
    def is_thermal(self) -> bool:
        return "degree" in self.of

    @property
    def is_energy(self) -> bool:
        return (self.power, self.hours, self.of) == (1, 1, "")


@dataclass
class StatedUnits:
    """The first currency, mass and power that the used columns state. Costs and emissions stay in theirs."""

    money: str | None = None
    mass: str | None = None
    power: str | None = None


KILOGRAMS = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3}
_MASSES = {"lbs": "lb", **dict.fromkeys(["ton", "tons", "tonne", "tonnes"], "t")} | {m: m for m in KILOGRAMS}
_SIGNS = {
    "€": "EUR",
    "euro": "EUR",
    "£": "GBP",
    "p": "GBP",
    "₹": "INR",
    "us$": "USD",
    "a$": "AUD",
    "r$": "BRL",
}
_SHARED_SIGNS = {"$": "USD AUD CAD NZD", "¥": "JPY CNY", "R": "ZAR", "RS": "INR"}
_HEATS = {"mmbtu": 1.0, "mbtu": 1.0, "btu": 1e-6, "gj": 1 / 1.05505585262}  # RTS-GMLC's MBtu is a million
_ZEROS = {"°c": 0.0, "°f": -160 / 9, "°k": -273.15}
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_CURRENCIES = "$ € £ ¥ ₹ us$ a$ r$ r usd eur euro gbp aud cad nzd zar chf sek nok dkk pln jpy cny inr rs brl"
_ATOMS: dict[str, tuple[float, int, int, str]] = {
    **{f"{prefix}w": (scale, 1, 0, "") for prefix, scale in _PREFIXES.items()},
    **{f"{prefix}wh": (scale, 1, 1, "") for prefix, scale in _PREFIXES.items()},
    **{f"{prefix}whr": (scale, 1, 1, "") for prefix, scale in _PREFIXES.items()},
    **{f"{prefix}va": (scale, 1, 0, "") for prefix, scale in _PREFIXES.items() if prefix},
    **dict.fromkeys(["megawatt", "megawatts", "mwe", "mwth"], (1.0, 1, 0, "")),
    **dict.fromkeys(["kilowatt", "kilowatts", "kwe", "kwel", "kwth", "kwp"], (1e-3, 1, 0, "")),
    **dict.fromkeys(["watt", "watts"], (1e-6, 1, 0, "")),
    **dict.fromkeys(["万kw", "万千瓦"], (10.0, 1, 0, "")),
    "万kwh": (10.0, 1, 1, ""),
    "千kw": (1.0, 1, 0, ""),
    "千kwh": (1.0, 1, 1, ""),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], (1.0, 0, 1, "")),
    **dict.fromkeys(["min", "minute", "minutes"], (1 / 60, 0, 1, "")),
    **dict.fromkeys(["s", "sec"], (1 / 3600, 0, 1, "")),
    **dict.fromkeys([*_CURRENCIES.split(), "money"], (1.0, 0, 0, "money")),
    **dict.fromkeys(["c", "ct", "¢", "p", "cent", "cents", "pence", "øre", "öre"], (0.01, 0, 0, "money")),
    **dict.fromkeys(["k$", "k€", "kusd", "keur"], (1e3, 0, 0, "money")),
    **dict.fromkeys([*_MASSES, "mass"], (1.0, 0, 0, "mass")),
    **dict.fromkeys(_HEATS, (1.0, 0, 0, "fuel")),
    **dict.fromkeys(["ohm", "ohms", "ω"], (1.0, 0, 0, "ohm")),
    **{scale: (5 / 9 if scale == "°f" else 1.0, 0, 0, "degree") for scale in _ZEROS},
    **dict.fromkeys(["%", "pct", "percent"], (0.01, 0, 0, "")),
    **dict.fromkeys(["pu", "1", "rad", "fraction"], (1.0, 0, 0, "")),
}
_ATOM = re.compile(
    "(" + "|".join(map(re.escape, sorted(_ATOMS, key=len, reverse=True))) + r")(?:\^?(-1|-?2))?[ *·-]*"
)
# Words beside a unit that do not change it: kg CO2/MWh, kW AC, kWh per 30 min, $/start.
_QUALIFIERS = re.compile(
    r"(?<=[a-z]) ?-?(?:of )?co2(?:[ -]?eq?)?|(?<=[wh]) ?(?:ac|dc)$| (?:net|gross|avg|average|mean|el|th)\b"
    r"|^(?:net|gross|avg|average|mean) |/start$"
    r"|(?<=/[km]wh)[ /*·-]*(?:year|yr|y|a|annum|p\.a\.)$|/(?:year|yr|a)(?=/[km]wh$)"  # a store's annual cost
    r"|(?<=wh)[ /](?:\d+ ?min\w*|half[ -]?hour|hh|interval|period)$|^\d+[ -]?(?:分|min\w*) ?(?=\S*wh?$)"
)
# What stands for the degree sign. A bare letter has it only in a rate: alone, C may be cents, and K thousands.
_DEGREE = re.compile(
    r"(?:° ?|\bdeg(?:rees?)?\.? ?)(?=[cfk])|(?:^|(?<=/))(?=celsius|fahrenheit|kelvin)"
    r"|(?<=[wh]/)(?=[kf]$)|^(?=k/([km]?wh?|h)$)"
)
WATTS = re.compile(
    r"(?i:[kmg]wh)|(?<![A-Z])(?:[kKMG]W|[KMG]w|Wh)(?![a-z])|(?<![^\W_])(?i:[kmg]w|wh|watts?)(?![^\W_])"
)
MULTIPLE = re.compile(r"(?i)(?<![aeo])[x\u00d7*] ?10+\b|\b10\^|(?<![\w,.])000(?!\d)|thousand|million")
# Units that are met in such files, and not converted. The shortest count only in brackets, or as the last word.
FOREIGN = re.compile(
    r"(?<![^\W_])(?i:therms?|dth|[km]*btus?|[kmgt]j|joules?|[kmg]cal|[kmg]varh?|[km]?vah|amp(ere)?s|volts?|[cm]cf"
    r"|n?m[3³])(?![^\W_])|[(\[]([AVJ]|(?i:b?hp|k?w ?(?:s|min)|m?ah|va|varh?)|W\b[^)\]]*)[)\]]"
    r"|([\s_][Ww]|[a-jl-z]W)$|\u0412\u0442|瓦"
)
IN_KWH = {"kJ": 1 / 3600, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6, "Btu": 2.93071e-4, "therms": 29.3071}
_LONG_SPANS = {"day": 24, "d": 24, "week": 168, "month": 730}


def same_currency(one: str, other: str) -> bool:
    return one == other or other in _SHARED_SIGNS.get(one, "") or one in _SHARED_SIGNS.get(other, "")


def _named(unit: Unit, atom: str) -> Unit:
    size, power, _, kind = _ATOMS[atom]
    if power:
        return replace(unit, watts={1e-6: "W", 1e-3: "kW", 1e3: "GW"}.get(size, "MW"))
    sign = atom.removeprefix("k")
    if kind == "money" and (sign in _SIGNS or sign in _CURRENCIES.split()):
        return replace(unit, money=_SIGNS.get(sign, sign.upper()))
    return replace(unit, mass=_MASSES[atom]) if atom in _MASSES else unit


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, such as `kW`, `MW/min` or `$/MW²h`; None if it is not one."""
    plain = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).casefold()
    plain = plain.replace("_", " ").replace("p.u.", "pu").replace("p.u", "pu").replace(" per ", "/")
    plain = re.sub(r"[()]|^in ", "", plain).strip()
    plain = _QUALIFIERS.sub("", re.sub(r"watt[ -]hour", "watthour", plain[:60]))
    plain = re.sub(r"\b([kmg]) (?=wh?\b)", r"\1", plain)  # as when a header is split into words
    plain = re.sub("elsius|ahrenheit|elvin", "", _DEGREE.sub("°", plain))
    if (many := re.fullmatch(r"(thousand|million)s? (?:of )?(\w+)", plain)) and (one := parse_unit(many[2])):
        return replace(one, text=text.strip(), scale=one.scale * (1e3 if many[1] == "thousand" else 1e6))
    if (slow := re.fullmatch(r"% ?/ ?(\w+)", plain)) and slow[1] in _LONG_SPANS:
        return Unit(text.strip(), 0.01 / _LONG_SPANS[slow[1]], hours=-1)
    # Demand(t) is not in tonnes, nor Load (W2) in square watts.
    if plain in ("", "1", "t") or len(plain) > 24 or re.fullmatch(r"[a-z]+2", plain):
        return None
    first, _, rest = plain.partition(" ")
    if first in _CURRENCIES.split() and re.fullmatch("[km]wh", rest):
        plain = f"{first}/{rest}"  # price_eur_mwh
    scale, power, hours, of, heat = 1.0, 0, 0, "", 1.0
    unit = Unit(text.strip())
    for position, part in enumerate(plain.split("/")):
        atoms = _ATOM.findall(part.strip())
        if not atoms or _ATOM.sub("", part.strip()):
            return None
        # Otherwise ordinary words, such as "west" or "gas", would spell products of units.
        is_energy = len(atoms) == 2 and _ATOMS[atoms[0][0]][1] and atoms[1][0].startswith("h")
        if len(atoms) > 1 and not is_energy:
            return None
        for atom, written in atoms:
            exponent = int(written or 1) * (-1 if position else 1)
            size, atom_power, atom_hours, kind = _ATOMS[atom]
            scale *= size**exponent
            heat *= _HEATS.get(atom, 1.0) ** exponent
            power += atom_power * exponent
            hours += atom_hours * exponent
            of += f"/{kind}" if kind and position else kind
            unit = _named(unit, atom)
    return replace(unit, scale=scale, power=power, hours=hours, of=of, heat=heat, zero=_ZEROS.get(plain))


MW = Unit("MW", power=1)
FRACTION = Unit("a fraction")


@lru_cache(maxsize=256)
def declared_unit(text: str) -> Unit | None:
    """As code asks for it. "°C" and "°F" are temperatures, and "K" is a difference between two."""
    return {"fraction": FRACTION, "K": Unit("K", of="degree")}.get(text) or parse_unit(text)


def parse_multiple(text: str) -> Unit | None:
    """As a setting gives it, which may be a multiple: "0.1 kWh"."""
    found = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d\d?)?) (.+)", text)
    count, name = found.groups() if found else ("1", text)
    unit = parse_unit(name)
    size = float(count) * (1e-9 if name.startswith("mW") else 1)
    return replace(unit, text=text, scale=unit.scale * size) if unit and size else None


def factor(stated: Unit, wanted: Unit) -> float | None:
    """What turns `stated` into `wanted`; None if they measure different things."""
    is_bare = (stated.scale, stated.power, stated.hours, stated.of) == (1, 0, 0, wanted.of)
    if is_bare and wanted.of and not wanted.is_thermal:
        return stated.heat / wanted.heat  # "Price (EUR)" names only the currency
    if (stated.power, stated.of) != (wanted.power, wanted.of):
        return None
    # Papers often leave the hour out of a rate or square it: "$/MW", "$/MWh²", a ramp in "MW".
    loose = wanted.hours == -1 and stated.hours in (0, min(wanted.power, -1))
    ratio = stated.scale / wanted.scale * (stated.heat / wanted.heat)
    return ratio if stated.hours == wanted.hours or loose else None
