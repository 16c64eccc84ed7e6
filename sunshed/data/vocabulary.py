"""The words that meters and portals use, in the main European languages.

Each pattern is matched against `plain` text: lower-case words without accents. Its alternatives run in the order
English, German, Dutch, French, Spanish and Portuguese, Italian, Nordic, Finnish, Polish and Czech.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from sunshed.data.messages import words
from sunshed.data.source import Stamps
from sunshed.data.table import Commodity, Role

T = TypeVar("T")

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ß": "ss", "ł": "l"})  # those that are not a letter and an accent

# Registers that are parts of one quantity.
TIME_OF_USE = (
    r"\b((super )?(off|on|mid|part|critical) ?peak|peak|shoulder|day|night|low|high|normal|"
    r"tag|nacht|ht|nt|(hoch|nieder|haupt|neben)tarif|dag|dal|piek|laag|hoog|normaal|"
    r"jour|nuit|(heures? )?(pleines?|creuses?)|h[pc](h|b|j[bwr])?|"
    r"punta|llano|valle|ponta|cheias?|(super |fora d[eo] )?vazio|natt?|paiva|yo|dzien(na)?|noc(na)?|vt|"
    r"[tf][1-4]|(tari[ef]+a?|rate|tier|register|fascia|periodo|strefa) ?0*[1-6]|1 [12] 8 [1-4]|[12] 8 [1-4])\b|"
    r"\b(tag|nacht|dag|dal|piek|hog|lag|hoy|lav|hoj|natt?|paiva|yo)(?=strom|stroom|tarif|verbr|last|forbr|sahko)"
)
BIDDING_ZONE = r"no ?[1-5]|se ?[1-4]|dk ?[12]|de lu"
GENERAL = r"\b(general( supply|usage)?|anytime)\b"
CIRCUIT = GENERAL + r"|\b(control+ed( ?load)?( ?\d)?|cl ?\d?|dedicated circuit)\b"
PHASE = r"\b((phase|fase|faza|fas|vaihe) ?l?[123abcrst]|l[123])\b|^[abc]\b|\b[abc]$"
REGISTER_FILLER = r"\b(tari[ef]+a?|rate|register|\d)\b"
TOTAL = r"\b(total\w*|sum|summe|gesamt|totaal|somme|suma|yhteensa|razem|celkem|[12] 8 0)\b"
USE = r"\b(load|consumption|usage)\b"

# The first that matches counts.
ROLES: dict[Role, str] = {
    "price": (
        r"price|\blmp|\brrp\b|unit rate|preis|prijs|\bprix\b|\bprecio|\bpvpc\b|\bpreco\b|prezzo|\bpun\b|"
        r"pris(er)?\b|hinta|\bcena\b"
    ),
    "self-consumption": (
        r"self ?(consum|use)|direct (consum|use)|consumed direct|consum\w* from (pv|solar|batter)|"
        r"(pv|solar|battery|grid|genset) to (consumers|battery)|(eigen|direkt) ?verbrauch|direkt verbraucht|"
        r"zelfverbruik|auto ?conso|egenforbru"
    ),
    "battery": r"\b(dis)?charged\b|discharg|batter\w* (power|energy|charg)|(from|to|in) batter|batterie|entladung",
    "export": (
        r"export|feed ?in|\breturned\b|\bto (the )?grid|\bsold\b|einspeis|eingespeist|teruglever|invoeding|inject|"
        r"vertid|excedent|injec|immess|immission|inn?mat|myynti|odda[nw]|dodavka|\b2 (8|29) \d\b"
    ),
    "import": (
        r"import|offtake|\bfrom (the )?grid|purchased|bezug|bezogen|afname|\blevering|soutir|prelev|preliev|"
        r"\butta[gk]|pobran|\bpobor|\bodber|\b1 (8|29) \d\b"
    ),
    "net": r"\bnet\b",
    "pv": (
        r"\bpv(?!pc)|pv\b|solar|produ[ckzt]|generat|yield|inverter|[fp]h?otovolt|ertrag|erzeug|wechselrichter|"
        r"opwek|opbrengst|onduleur|solaire|generac|geracao|prodott|solcell|tuotanto|vyroba"
    ),
    "load": (
        r"load|demand|^home\b|consum|usage|verbrauch|lastgang|verbruik|consomm|\bconso\b|courbe de charge|"
        r"forbru[kg]|kulutus|zuzycie|spotreba"
    ),
}

# What is metered, if it is not electricity.
COMMODITIES: dict[Commodity, str] = {
    "gas": (
        r"\b(erd|aard|natur(al)?|bio|flussig)?ga[sz](verbr\w+|zahler|meter|forbru\w+|u)?\b|\btherms?\b|kaasu|\bplyn|"
        r"\b(propane?|butane?|lpg)\b"
    ),
    "heat": (
        r"\bheat\b|district heating|\bthermal\b|\bkwh ?th\b|\b(fern|nah)?warme(menge\w*|verbrauch|zahler)?\b|"
        r"\b(stads)?warmte(verbruik)?\b|chaleur|\bcalore?\b|teleriscald|(fjern|fjarr)varme|kaukolam|\bcieplo\b|"
        r"\bsteam (load|demand|us|consum|[km]w)|chilled water|(heating|fuel) oil|heizol|stookolie|\bfioul"
    ),
    "water": (
        r"\bwater(verbruik|meter)?\b|wasser(verbrauch|zahler|menge)?\b|\beau\b|\bagua\b|\bacqua\b|"
        r"\b(vann|vand|vatten)(forbru\w+)?\b|\b(vesi|woda|voda)\b"
    ),
}
ELECTRICITY = r"ele[ck]tr|\belec\b|strom|stroom|\bel\b|\bluz\b|\bluce\b|sahko|\bprad"
# What runs on electricity or makes it, though its name speaks of gas, heat or water.
MACHINE = (
    r"pump|pomp|bomba|heater|chauffe|turbine|generat|genset|engine|plant|fossil|[ck]ompress|\bfans?\b|"
    r"gas station|heat (lamp|tape|trac|strip|mat\b)"
)
WIND = r"\bwind|\beoli|\bvind|\bviento|\bwiatr|\btuuli"
# Some of a site's load.
END_USE = (
    r"hot water|heat(ing|er| pump)|cooling|\bhvac|lighting|\bev\b|charger|"
    r"warm ?wa[st]|heizung|warmt?ep[uo]mp|wallbox|laadpaal|chauffage|eau chaude"
)

POWER = r"power|demand|leistung|vermogen|puissance|poten[cz]|effekt|\bteho\b|\bmoc\b|vykon"
ENERGY = (
    r"energ|usage|consum|yield|verbrauch|ertrag|arbeit|menge|verbruik|opbrengst|volum|consomm|"
    r"forbru[kg]|maengde|kulutus|zuzycie|spotreba"
)
RUNNING_TOTAL = (
    r"meter|total|\btot\b|[ck]umul|counter|lifetime|register|reading|today|daily|zahler|stand\b|compteur|\bindex\b|"
    r"lectura|leitura|lettura|lukema|licznik|\b[12] 8 \d\b"
)
# Figures of an interval. "Min" after a number is minutes.
MEAN = r"\b(average|avg|ave|mean|mittel(wert)?|durchschnitt|gemiddelde?|moyenne?|medi[ao]|snitt|medel|srednia)\b"
EXTREME = r"\b(peak|spitze|piek|pointe|pico|picco)\b|(?<!\d )\b(max|min)(im\w+)?\b"
NOT_MEASURED = r"forecast|theoretic|expected|prognos|erwartet|verwacht|previs|teoric|ennuste"
NOT_A_SERIES = (
    r"rea[ck]ti[vf]|reattiv|blind|apparent|schein|volt(?!ai)|spann[ui]ng|\btension|current|stromstarke|frequen|temp|"
    r"irradian|radiation|albedo|zenith|azimuth|factor|\bco2|"
    r"\b(cost|costs|credit|id|number|no|index|duration|quality|flag|indicator|status|soc|ghi|dni|dhi|angle|hour|step|"
    r"pas en minutes|row|postcode|kosten|cout|coste|costo|ean|ean code|cups|pod|prm|mprn|nmi|serial)$"
)

# Columns and settings that describe the readings.
UNIT = (
    r"(energy |value )?units?( of measure(ment)?| type)?|uom|(mass)?einheit|eenheid|unite|unidade?|"
    r"unita( di misura)?|(male)?enhe[td]|yksikko|yksikkotyyppi|jednost?ka"
)
KIND = (
    r"\b(type?|tipo|tyyppi|register|registre|service|commodity|fuel|medium|product|produkt|direction|flow|channel|"
    r"sparte|energieart|\w*richtung|obis\w*|metertype|richting|grandeur|nature|magnitud|grandezza|rodzaj)\b"
)
NOT_KIND = r"address|adres|account|agreement|\bname\b|\bid\b|heating|heiz|chauffage|tari[ef]|\brate\b"
TITLE_OF_KIND = r"^renewables ninja"  # a first line that goes on to say what the series is
NO_USE = r"no consumption|kein verbrauch|geen verbruik|pas de consommation"  # the status of an empty cell that is 0
ZONE = (
    r"time ?zone|\btz\b|utc offset|zeitzone|tijdzone|fuseau( horaire)?|zona horaria|huso horario|fuso (ho|o)rario|"
    r"tids[sz]one?|aikavyohyke|strefa czasowa"
)
TIME = (
    r"time|date|stamp|interval|period|epoch|unix|datum|zeit|tijd|heure|fecha|hora|tid\b|aika|czas|"
    r"\b(ts|utc|day|data|dato|ora|orari[o]?|uur|cas|column 1)\b"
)
DAY_FIRST = r"datum|fecha|giorno|\b(data|dato|dia|jour|tag|dag|van|fra|pvm)\b"  # headings where no one writes 01/31
LOCAL = r"\blo[ck]al|ortszeit|paikalli"
TIME_PARTS = {
    "year": r"year|yr|jahr|jaar|annee|ann?o|ar|vuosi|rok",
    "month": r"month|mo|monat|maand|mois|mese?|man[ae]d|kuukausi|miesiac|mesic",
    "day": r"day|dy|tag|dag|jour|dia|giorno|paiva|dzien|den",
    "hour": (
        r"(opr |delivery )?(hours?|hr|he)( ending| beginning| of day| number)?|stunde|uur|heure|hora|ora|timme|tunti|"
        r"godz(ina)?|hodina"
    ),
    "minute": r"minut[eo]?|min|minuut|minuutti|minuta",
}
STAMPS: dict[Stamps, str] = {
    "start": r"start|begin|\b(from|von|ab|van|vanaf|debut|inicio|desde|inizio|dalle|fra|fran|od)\b|\balk[ua]|poczat",
    "end": (
        r"\b(end|ending|ended|to|until|he|ende|bis|einde?|tot|fin|final|hasta|fim|fine|alle|till?|koniec|konec)\b|"
        r"\b(end|eind)(time|date|zeit|datum|tijd)|(interval+|period|hour|zeitraum)s?ende?\b|\bslut|\bloppu|\bpaatty"
    ),
}
# In a sentence, where "from" and "to" say nothing.
INTERVAL = r"stamp|interval|period|\bhour|stempel|horodat|marca (de tiempo|temporal)|tidsst|aikaleima"
INTERVAL_EDGES: dict[Stamps, str] = {
    "start": r"\b(start(ing)?|beginning|debut|inicio|inizio)\b|(beginn?|anfang)\b",
    "end": r"\b(end|ending|einde?|fin|final|fim|fine|slutt?)\b|(\b|intervall|perioden)ende\b",
}
NUMBERED_PERIOD = r"(settlement |trading )?(period|interval)( number| no| id)?|sp|periodo?|periode|isp|ptu"
SUMMARY_ROW = r"total|sum|average|mean|max|min\b|gesamt|mittel|totaal|somme|moyenne|yhteensa|razem|celkem"


@lru_cache(maxsize=8192)
def plain(text: str) -> str:
    """As `words`, and without accents: 'Unité' gives 'unite'."""
    letters = unicodedata.normalize("NFKD", text)
    return words("".join(letter for letter in letters if not unicodedata.combining(letter))).translate(_LETTERS)


def says(pattern: str, text: str) -> bool:
    """Whether some of a text's words match."""
    return re.search(pattern, plain(text)) is not None


def is_named(pattern: str, text: str) -> bool:
    """Whether all of a text's words match."""
    return re.fullmatch(pattern, plain(text)) is not None


def names_kind(name: str) -> bool:
    """Whether a column or setting says what is metered, as "Service" does and "Service address" does not."""
    return says(KIND, name) and not says(NOT_KIND, name)


def meaning(table: Mapping[T, str], text: str) -> T | None:
    """The first entry of a table whose pattern the text says."""
    return next((entry for entry, pattern in table.items() if says(pattern, text)), None)
