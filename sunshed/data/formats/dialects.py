"""What well-known exports leave unsaid, each recognised by its column names."""

import re
from dataclasses import dataclass, field

from sunshed.data.messages import squeeze
from sunshed.data.parse.delimited import Sheet
from sunshed.data.source import Stamps
from sunshed.data.table import Role


@dataclass(frozen=True)
class Dialect:
    """One publisher's conventions. Patterns match column names in lower case without spaces or punctuation.

    Each of `required_columns` must match a column. `values` limits which columns are series; `labels` are the
    columns that say which series a row belongs to; `roles`, `units` and `preferred` match the resulting names.
    `totals` gives the columns that add up to a flow which the file does not list.
    """

    name: str = "table"
    required_columns: tuple[str, ...] = ()
    dayfirst: bool | None = None
    stamps: Stamps | None = None
    zone: str | None = None
    on_change: bool = False
    values: str = ""
    labels: str | None = None
    preferred: str | None = None
    roles: dict[str, Role] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    totals: dict[str, Role] = field(default_factory=dict)
    blank_is_zero: bool = False


_METER_ROLES: dict[str, Role] = {
    "export|generation|received": "export",
    "import|consumption|delivered": "import",
    "^net": "net",
}
_DIALECTS = (
    Dialect(
        "PVWatts",
        required_columns=("^month$", "^acsystemoutput"),
        stamps="start",
        preferred="^acsystem",
        roles={"output": "pv"},
    ),
    Dialect(
        "PVGIS hourly",
        required_columns=("^time$", "^p$", "^hsun$"),
        zone="UTC",
        values="^p$",
        roles={"": "pv"},
        units={"": "W"},
    ),
    Dialect(
        "Green Button CSV",
        required_columns=("^type$", "^date$", "^starttime$", "^(usage|import)"),
        dayfirst=False,
        roles=_METER_ROLES,
    ),
    Dialect(
        "Green Button CSV",
        required_columns=("^meternumber$", "^date$", "^starttime$", "^duration$"),
        dayfirst=False,
        roles=_METER_ROLES,
    ),
    Dialect(
        "Green Button CSV",
        required_columns=("^energy.*timeperiod$",),
        dayfirst=False,
        stamps="start",
        roles=_METER_ROLES,
    ),
    Dialect("Enphase", required_columns=("^datetime$", "^energy(produced|consumed)"), stamps="start"),
    Dialect(
        "SMA",
        required_columns=("^(meteringtotwhout|gridmstotw)",),
        stamps="end",
        preferred="^meteringtotwhout",
        roles={"^meteringtotwhout|^gridmstotw": "pv", "gridms.*whout": "export", "gridms.*whin": "import"},
    ),
    Dialect(
        "Home Assistant",
        required_columns=("^entityid$", "^state$", "^last(changed|updated)$"),
        stamps="start",
        on_change=True,
        values="^state$",
        labels="^entityid$",
    ),
    Dialect(
        "CAISO OASIS",
        required_columns=("^intervalstarttimegmt$", "^xmldataitem$"),
        values="^(mw|value|prc)$",
        labels="^(node|tacareaname|tradinghub|renewabletype|ancregion|anctype|marketrunid|xmldataitem)$",
        preferred="lmpprc|caisotac",
        roles={"prc": "price", "solar": "pv", "sysfcst": "load"},
        units={"prc": "$/MWh", "": "MW"},
    ),
    Dialect(
        "cleaned EIA-930 demand",
        required_columns=("^datetime$", "^cleaneddemand", "^rawdemand"),
        stamps="end",
        zone="UTC",
        preferred="^cleaned",
    ),
    Dialect(
        "AEMO market data",
        required_columns=("^(settlementdate|intervaldatetime)$", "^(rrp|totaldemand|operationaldemand|scadavalue)$"),
        dayfirst=True,
        stamps="end",
        zone="Etc/GMT-10",
        values="^(rrp|totaldemand|operationaldemand|scadavalue)$",
        units={"^rrp": "$/MWh", "": "MW"},
    ),
    Dialect(
        "renewables.ninja",
        required_columns=("^time$", "^localtime$", "^electricity$"),
        stamps="start",
        zone="UTC",
        preferred="^electricity",
        units={"^electricity": "kW"},
    ),
    Dialect("Nord Pool", required_columns=("^hours$", "^sys$"), dayfirst=True, zone="Europe/Oslo", roles={"": "price"}),
    Dialect("Nord Pool", required_columns=("^deliverystart", "price"), dayfirst=True, units={"price": "$/MWh"}),
    Dialect("ENTSO-E", required_columns=("^mtu",), dayfirst=True, stamps="start"),
    Dialect("Enedis", required_columns=("^horodate$", "^valeur$"), dayfirst=True, stamps="end", values="^valeur$"),
    Dialect("ESB Networks", required_columns=("^mprn$", "^readvalue$"), dayfirst=True, values="^readvalue$"),
    Dialect("e-distribuzione", required_columns=("^giorno$", "^00000015$"), units={"": "kWh"}),
    Dialect("Netz NÖ", required_columns=("^messzeitpunkt$",), stamps="end"),
    Dialect("i-DE", required_columns=("^fechahora$", "^invver$"), stamps="end", roles={"^generacion": "export"}),
    Dialect(
        "Datadis",
        required_columns=("^cups$", "^(fecha|data)$", "^hora$"),
        roles={"^aekwh": "load", "^askwh": "export"},
    ),
    Dialect(
        "Shelly",
        required_columns=("^timestamp$", "totalactenergy$", "totalactretenergy$"),
        stamps="start",
        values="^[abc]?totalact(ret)?energy$",
        roles={"ret": "export", "": "load"},
        units={"": "Wh"},
    ),
    Dialect("Huawei FusionSolar", required_columns=("^statisticalperiod$", "^inverteryield"), preferred="^inverter"),
    Dialect(
        "SMA", required_columns=("^counterk?wh", "^analogk?w"), stamps="end", preferred="^counter", roles={"": "pv"}
    ),
    Dialect("Growatt", required_columns=("^pacw$", "^eactoday"), preferred="^pacw$", roles={"^pacw$|^eac": "pv"}),
    Dialect(
        "Victron VRM",
        required_columns=("^gridtoconsumers", "^pvtoconsumers"),
        stamps="start",
        totals={"toconsumers": "load", "^pvto": "pv"},
        blank_is_zero=True,
    ),
)


def dialect_of(sheet: Sheet) -> Dialect:
    """The first dialect whose required columns are all in the header, or the plain one."""
    names = [squeeze(name) for name in sheet.columns]
    for dialect in _DIALECTS:
        if all(any(re.search(pattern, name) for name in names) for pattern in dialect.required_columns):
            return dialect
    return Dialect()
