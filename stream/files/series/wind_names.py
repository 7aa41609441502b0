"""What a header says of a column of wind: its kind and height, and its model, member and age."""

import re
from dataclasses import dataclass

from stream.files.cells.table import Table
from stream.files.text import words
from stream.files.text.units import unit_in, unit_named
from stream.files.values.statements import stated_units

Variable = tuple[str, int | None]
"""u, v, speed, direction or spread, and its height in metres."""

_FOOT = 0.3048
_AGE = r"previous[ _]?day[ _]?(\d{1,2})"
_MEMBER = (
    r"(?<![a-z])(?:(?:ens(?:emble)?[ _]?)?(?:member|mem|mbr)|ens(?:emble)?|reali[sz]ation|pf|gep"
    r"|(?<=[_ ])m(?=\d\d\b))"
    r"[ _.]?(\d{1,3})(?!\d| ?m\b|m_)|(?<![a-z])(?:control|ctrl)(?![a-z])"
)
_SHIFT = r"(?<![a-z])(?:t ?([-+] ?\d+)|(lag|lead|shift|diff|roll(?:ing)?)(?![a-z])[ _]?-?\d*)"
_NO_LABEL = words.Words(
    "wind at of from to in "
    "component comp above ground agl level height mean avg average values? data instant details "
    " deg(rees?)? true hub horizontal metric imperial spread t h m"
)
_KINDS = (words.WIND_SPEED, words.WIND_DIRECTION, words.EASTWARD, words.NORTHWARD)


@dataclass(frozen=True, order=True)
class Variant:
    """Which series a column belongs to: a model or sensor, a run's age in days, an ensemble's member."""

    label: str = ""
    age: int = -1
    member: str = ""


def wind_variable(name: str) -> Variable | None:
    name = _without_variant(name)
    if match := re.fullmatch(r"(?i)(.*?)[ _]?spread(.*)", name):
        variable = wind_variable(f"{match[1] or 'speed'} {match[2]}")
        is_bare = not match[1] and (not variable or variable[1] is None)
        return ("spread", variable[1]) if variable and variable[0] == "speed" and not is_bare else None
    unit = unit_in(name)
    is_speed_unit = unit is not None and unit.kind == "speed"
    if words.SPREAD.within(name) or words.NOT_WIND.within(name) or words.POWER.within(name):
        return None
    bare = words.without_brackets(name)
    is_in_degrees = words.WIND.within(name) and re.search(r"(?i)[(\[](°|deg(rees?)?)[)\]]", name)
    if words.WIND_DIRECTION.within(name) or is_in_degrees or words.folded(bare) == "deg":
        return "direction", _height(name)
    if unit and not is_speed_unit and not re.search(r"(?i)w$", name):
        return None
    for kind, spellings in (("u", words.EASTWARD), ("v", words.NORTHWARD)):
        if spellings.within(bare):
            return kind, _height(name)
    if words.WIND_SPEED.within(name) or (is_speed_unit and words.WIND.within(name)):
        return "speed", _height(name)
    return None


def wind_variable_in(table: Table, name: str) -> Variable | None:
    """A column that is merely named `wind` is a speed if the table gives it the unit of one."""
    if words.folded(name) == "wind":
        units = stated_units(table, name, of_speed=True)[0].values()
        return ("speed", None) if any(unit.kind == "speed" for unit in units) else None
    return wind_variable(name)


def variant_of(name: str) -> Variant:
    age, member = (re.search(pattern, name, re.IGNORECASE) for pattern in (_AGE, _MEMBER))
    return Variant(_label(name), int(age[1]) if age else -1, (member[1] or "control") if member else "")


def shift_of(name: str) -> int | None:
    """Rows by which a column such as `ws_t+1` is ahead of its time; 0 for `ws_lag3` and the like."""
    shift = re.search(_SHIFT, name, re.IGNORECASE)
    if shift is None:
        return None
    return (int(shift[1].replace(" ", "")) or None) if shift[1] else 0


def _without_variant(name: str) -> str:
    return re.sub(f"{_AGE}|{_MEMBER}|{_SHIFT}", " ", name, flags=re.IGNORECASE)


def _label(name: str) -> str:
    """What is left of a name without its kind, height, unit, member and age."""
    text = re.sub(r"(?i)[(\[][^)\]]*[)\]]", lambda part: "" if _is_no_label(part[0]) else part[0], name)
    text = re.sub(r"(?i) #\d+$|km[/_]h|m[/_]s\b", " ", _without_variant(text))
    if height := _height(text):
        text = re.sub(
            rf"(?i)(?<!\d){height}(?!\d)(?:[ _]?met(?:er|re)s?|m|[ _]m(?![a-z]))?", " ", text, count=1
        )
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)
    tokens = []
    for token in re.findall(r"[^\W_]+", text):
        letters = token.rstrip("0123456789")
        is_kind = any(kind.within(letters) for kind in _KINDS)
        if is_kind or not (_NO_LABEL.are_all_of(token) or unit_named(token)):
            tokens.append(token.removeprefix(letters) if is_kind else token)
    return "_".join(filter(None, tokens))


def _is_no_label(bracket: str) -> bool:
    return unit_in(bracket) is not None or not words.folded(bracket) or _NO_LABEL.are_all_of(bracket)


def _height(name: str) -> int | None:
    plain = re.sub(r"(?<=\d)\.\d+|(?i:s\W*-1)| #\d+$", " ", name)
    plain = re.sub(r"[(\[][^)\]]*[)\]]", lambda part: "" if _has_factor(part[0]) else part[0], plain)
    text = words.folded(plain)
    if match := re.search(r"\b(\d{1,4}) (?:ft|feet)\b(?! s\b)", text):
        return round(int(match[1]) * _FOOT)
    match = re.search(r"\b([1-9]\d{0,3}) (?:m[a-z]?|magl|met(?:er|re)s?)\b", text)
    match = match or re.search(r"(?<!\bx )\b([1-9]\d{1,2})\b(?! (?:min|h)\b)", text)
    is_turbine_number = words.TURBINE.within(re.sub(r"(?i)_t$", "", name)) and not re.search(r"\d m", text)
    return int(match[1]) if match and not is_turbine_number else None


def _has_factor(bracket: str) -> bool:
    unit = unit_in(bracket)
    return unit is not None and (unit.name[0].isdigit() or bool(unit.doubt))
