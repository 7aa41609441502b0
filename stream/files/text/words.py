"""The vocabulary of headers. Patterns are matched against `folded` names, so case never matters."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Lower case without accents, with one space between runs of letters and of digits."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|%", plain.casefold()))


class Words:
    """Alternatives, separated by spaces: `parts` may be inside a word, `whole` may not. `_` is a space."""

    def __init__(self, parts: str = "", whole: str = "") -> None:
        choices = [*parts.split(), *(rf"\b{word}\b" for word in whole.split())]
        self._pattern = re.compile("|".join(choices).replace("_", " "))

    def within(self, name: str) -> bool:
        return self._pattern.search(folded(name)) is not None

    def are_all_of(self, name: str) -> bool:
        return self._pattern.fullmatch(folded(name)) is not None

    def removed_from(self, name: str) -> str:
        return self._pattern.sub(" ", folded(name))


def without_brackets(name: str) -> str:
    return re.sub(r"\([^)]*\)|\[[^\]]*\]", " ", name).strip()


TIME = Words(
    "time date datum zeit fecha stamp epoch period interval horodat tijd 時刻 时间 日期 日時 дата время",
    "ts t dt mtu utc gmt hour hora heure data dia tid dato year yr yy yyyy jahr valid start end von",
)
START = Words("start begin anfang debut inicio", "from von hb")
END = Words(r"ending (time|period|interval|hour|date)end\b \bend(time|date)", "end ende to bis fin he")
ISSUE = Words(
    r"issue \binit reference \bref_?(time|date) \bbase_?(time|date) analysis cycle \brun_?(time|date) "
    "model_?run",
    "run origin modelrun as_of made",
)
AVAILABLE_AT = Words(
    "availab publish publicat receiv creat retriev download fetch update modified generated approved"
)
VALID = Words("valid target delivery")

SPREAD = Words(
    r"std stdev deviation sigma varian max minim (?<!\d_)(?<!\bm_)(?<!w_)min\b "
    "gust boen rafale turbul peak count$ spread percentil quantil",
    "sd ti",
)
WIND_SPEED = Words(
    r"wind_?speed wind_?spd wind_?vel wspd windgeschw vitesse.*vent velocidad "
    "windsnelheid vindhast 风速 風速",
    "speed spd h?ws horizws ff si sknt sped wind_ms wind_(at_)?\\d+_m",
)
WIND_DIRECTION = Words(
    "direction wind_?dir wdir richtung direcc direcao richting 风向 風向",
    "dir h?wd dd drct wind_?(deg(rees?)?|bearing|angle)(?!_[cf]\\b)",
)
EASTWARD = Words("eastward zonal ugrd", "u [ux]_?wind wind_?u u_?comp[a-z]*")
NORTHWARD = Words("northward meridional vgrd", "v [vy]_?wind wind_?v v_?comp[a-z]*")
NOT_WIND = Words(
    "rotor generator shaft gear yaw blade pump vertical current wave swell shear error volt relative "
    "tropopause boundary_layer hybrid_level chill transport unit_?type",
    "rpm gen fan pv hpa mb kv nacelle_(direction|dir|position)",
)

POWER = Words(
    "power energy generation production output export yield leistung erzeugung einspeisung ertrag "
    "puissance energie potencia energia produc produk potenza vermogen effekt capacity_?factor load_?factor "
    "功率 出力 发电 発電 мощность",
    "electricity p pwr pac patv wp targetvar gen cf",
)
NOT_POWER = Words(
    "reactiv blindleist apparent scheinleist set_?point sollwert basepoint theoret curve potential possible "
    "expected forecast predict prognos prevision prepower schedul availab curtail loss lost limit "
    "nominal install (?<!load_)(?<!capacity_)(?<!load)(?<!capacity)factor capacity(?!_?factor) "
    "load(?!_?factor) demand consum consomm import verbrauch price cost temp pressure humid densit volt "
    "current frequen pitch angle status quality latitude longitude 需要",
    "rated k?var m?varh? kvarh [km]va cos rpm hz id record index "
    "h?pa m(illi)?bars? p_[0-9]+_m p_[159]0 q_[159]0",
)
OTHER_FUEL = Words(
    "sola(?:r|ire) photovolt fotovolt hydr[oa] hidr[oa] wasser therm termic nuclea kernenergie \\bbio fossil "
    "pump pompage bombeo storage speicher batter lignite kohle charbon carbon erdgas fioul waste tidal "
    "太陽 光伏 水力 火力 原子力",
    "pv gas gaz coal oil diesel ccgt ocgt peat ps",
)
OTHER_WEATHER = Words(
    "cloud precip snow radia irradia visib sunshine albedo kinetic dew_?point humid temperat pressure",
    "rain ghi dni dhi rh tcc cape",
)
WIND = Words(
    "wind(?!ow|ing) eolien eolic vindkraft tuuli wiatr ruzgar 风电 风力 風力 ветр", "wnd vind (on|off)shore"
)
WIND_AS_FUEL = Words(
    "((on|off)shore_)?(wind(kraft|energie)?|wnd|eolien(ne)?|eolic[ao]|vind(kraft)?|风电|風力)"
    "(_?((on|off)_?shore|power|energy|actual|generation|total|terrestre|en_mer))*"
)
WHOLE_FARM = Words("total farm park plant gesamt summe", "sum site net all poi pcc")
TURBINE = Words("turb wtg anlage eolienne aerogen machine device asset 风机", "wt wea wec t unit")
SEPARATE_SERIES = Words(
    "zone region area country state fuel type technolog source categor variable param signal metric "
    "scenario model member farm plant park site meter zahler compteur settle revis phase year "
    "feeder line channel case percentil quantil",
    "tag wp v version rev copy runs? q",
)
LOCATION = Words(
    "zone location station site grid point farm region model provider source member height level",
    "lat latitude lon lng longitude id name city number",
)
CAPACITY_IN_SERVICE = Words("available available_?capacity capacity_?available capacity_in_service")
CURTAILMENT_LIMIT = Words("((active_)?power_?|export_?|curtailment_?|output_?)?limit")
VARIABLE = Words(
    "(variable|parameter|param|signal|tag|metric|quantity|measurement|element|short)(_?name)? name id"
)
VALUE = Words("(values?|val|wert|valeur|valor)(_.*)?")
UNIT = Words(whole="units? uom einheit unite unidad unit_?(code|group)")
UNIT_KEY = r"(?i:(?<![a-z])(units?|uom))(Code|Group|_code)?(?![a-z])|Units?(?![a-z])"
QUALITY = Words(
    "quality_?(flag|code)?", "qualitat qualite qual qc opc validity (is_?)?(valid|good)$ status flag"
)
ZONE = Words(
    "time_?zone(_?(name|id|abbr[a-z]*))? tz(_?(name|id))? zeitzone utc_?(time)?offset time_?standard"
)
