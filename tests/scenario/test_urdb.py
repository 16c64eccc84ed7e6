"""URDB records: made-up ones for each field, and real ones against the bills of NREL's SAM."""

import gzip
import json
import tomllib

import numpy as np
import pytest
import tomli_w
from pytest import approx
from typer.testing import CliRunner

import sunshed
from sunshed.cli import app
from sunshed.scenario.tariff_words import inspect_tariff
from tests.tariffs import REAL_YEAR, bill_of, case_on, real_site, write_record

WEEKDAY = [[0] * 16 + [1] * 5 + [0] * 3] * 12
WEEKEND = [[0] * 24] * 12
FLAT = {"energyratestructure": [[{"rate": 0.1}]]}
DEMAND = FLAT | {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12}
RECORD = {
    "label": "abc",
    "name": "Evening",
    "utility": "Example Power",
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02, "unit": "kWh"}], [{"rate": 0.4}]],
    "energyweekdayschedule": WEEKDAY,
    "energyweekendschedule": WEEKEND,
    "demandratestructure": [[{"rate": 0}], [{"rate": 5}]],
    "demandweekdayschedule": WEEKDAY,
    "demandweekendschedule": WEEKEND,
    "flatdemandstructure": [[{"rate": 3, "max": 1.5}, {"rate": 1}], [{"rate": 9}]],
    "flatdemandmonths": [0] + [1] * 11,
    "fixedchargefirstmeter": 2,
    "fixedchargeunits": "$/day",
    "dgrules": "Net Metering",
}
BULK = {
    "_id": {"$oid": "abc"},
    "rateName": "Evening",
    "effectiveDate": {"$date": "2020-01-01T00:00:00Z"},
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RECORD["energyratestructure"]],
    "energyWeekdaySched": WEEKDAY,
    "energyWeekendSched": WEEKEND,
    "demandRateStrux": [{"demandRateTiers": tiers} for tiers in RECORD["demandratestructure"]],
    "demandWeekdaySched": WEEKDAY,
    "demandWeekendSched": WEEKEND,
    "flatDemandStrux": [{"flatDemandTiers": tiers} for tiers in RECORD["flatdemandstructure"]],
    "flatDemandMonths": RECORD["flatdemandmonths"],
    "fixedChargeFirstMeter": 2,
    "fixedChargeUnits": "$/day",
    "dgRules": "Net Metering",
}
# At 2 kW through January 2023, which has 22 weekdays.
BILL = {"imports": 2 * (110 * 0.4 + 634 * 0.1), "exports": 0, "demand_charges": 10 + 4.5 + 0.5, "fixed": 62}


def totals(path, grid_kw=2, days=31, **keys):
    bill = bill_of({"tariff": str(path), **keys}, grid_kw, days=days)
    return {part: money.sum() for part, money in bill.items()}


@pytest.mark.parametrize("content", [RECORD, {"items": [RECORD]}, [RECORD], BULK])
def test_a_record_is_read_bare_wrapped_or_under_its_other_names(content, tmp_path):
    path = write_record(tmp_path, content)
    assert totals(path) == approx(BILL)
    assert case_on({"tariff": path}).inputs.warnings == ()


@pytest.mark.parametrize("encode", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())])
def test_other_encodings_and_packing(encode, tmp_path):
    (tmp_path / "rate").write_bytes(encode(json.dumps(RECORD)))
    assert totals(tmp_path / "rate") == approx(BILL)


def test_the_same_tariff_in_a_toml_file(tmp_path):
    tables = inspect_tariff(write_record(tmp_path, RECORD), None).summary()["tariff"]
    (tmp_path / "rate.toml").write_text(tomli_w.dumps(tables))
    assert totals(tmp_path / "rate.toml") == approx(BILL)


def test_a_label_picks_one_of_several(tmp_path):
    path = write_record(tmp_path, {"items": [FLAT | {"label": "x"}, RECORD]})
    assert bill_of({"tariff": {"file": path, "label": "abc"}}, 2)["fixed"] == approx([62])
    with pytest.raises(sunshed.InputError, match=r"holds 2 tariffs\. Set label") as raised:
        case_on({"tariff": path})
    assert raised.value.key_to_set == "label"


@pytest.mark.parametrize(
    ("fields", "part", "money"),
    [
        ({"fixedmonthlycharge": 7}, "fixed", 14),
        ({"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"}, "fixed", 20),
        ({"fixedmonthlycharge": 7, "fixedchargefirstmeter": 7, "fixedchargeunits": "$/month"}, "fixed", 14),
        ({"minmonthlycharge": 100}, "minimum", 100 - 67.2),
        ({"mincharge": 3, "minchargeunits": "$/day"}, "minimum", 84 - 67.2),
        ({"annualmincharge": 6000}, "minimum", 1000 - 744 - 67.2),
        ({"fueladjustmentsmonthly": [0.01] + [0] * 11}, "imports", 744 + 67.2 + 74.4),
        ({"energyratestructure": [[{"rate": 1, "max": 24, "unit": "kWh daily"}, {"rate": 0}]]}, "imports", 744 + 672),
        ({"energyratestructure": [[{"rate": 1, "max": 50, "unit": "kWh/kW"}, {"unit": "kWh"}]]}, "imports", 550),
        (DEMAND | {"demandratchetpercentage": [0.5] * 12}, "demand_charges", 150),
        (DEMAND | {"lookbackpercent": 0.5, "lookbackrange": 11}, "demand_charges", 150),
        (DEMAND | {"lookbackPercent": 0.5, "lookbackMonths": [True] + [False] * 11}, "demand_charges", 150),
        (DEMAND | {"lookbackpercent": 0.5, "lookbackmonths": [False] + [True] * 11}, "demand_charges", 110),
        (DEMAND | {"flatdemandunit": "kW daily"}, "demand_charges", 3100 + 280),
        (DEMAND | {"flatdemandunit": "hp"}, "demand_charges", 110 / 0.7457),
    ],
)
def test_each_field_at_10_kw_in_january_and_1_in_february(fields, part, money, tmp_path):
    path = write_record(tmp_path, FLAT | fields)
    assert totals(path, np.repeat([10, 1], [744, 672]), days=59)[part] == approx(money)


def test_tiers_in_kwh_under_a_heading_in_kwh_per_kw(tmp_path):
    tiers = [
        {"max": 200, "unit": "kWh/kW"},
        {"max": 300, "unit": "kWh", "rate": 0.5},
        {"unit": "kWh", "rate": 0.2},
        {"unit": "kWh/kW", "rate": 0.1},
    ]
    path = write_record(tmp_path, {"energyratestructure": [tiers]})
    assert totals(path)["imports"] == approx(300 * 0.5 + 100 * 0.2 + 1088 * 0.1)
    assert totals(path, 1)["imports"] == approx(200 * 0.5 + 544 * 0.1)


@pytest.mark.parametrize(
    ("fields", "keys", "earned"),
    [
        ({"dgrules": "Net Metering"}, {}, 0),
        ({"usenetmetering": True}, {"metering": "net_billing"}, 74.4),
        ({}, {"export_price": 0.05}, 37.2),
        ({"dgrules": "Net Billing Instantaneous"}, {}, 0),
        ({"energyratestructure": [[{"rate": 0.1, "sell": 0.03}]]}, {}, 22.32),
    ],
)
def test_exports_are_credited_as_the_record_says_unless_the_scenario_does(fields, keys, earned, tmp_path):
    assert totals(write_record(tmp_path, FLAT | fields), -1, **keys)["exports"] == approx(-earned)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"demandReactPwrCharge": 0.25}, "demandReactPwrCharge"),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure"),
        ({"fixedchargeeaaddl": 5}, "fixedchargeeaaddl"),
        ({"fixedattrs": [{"Meter fee": "3"}]}, "Meter fee"),
        ({"demandKeyVals": [{"key": "Power factor", "val": "0.9"}]}, "Power factor"),
        ({"dgrules": "Buy All Sell All"}, "Buy All Sell All"),
        ({"dgrules": "Net Billing Hourly"}, "Net Billing Hourly"),
        ({"servicetype": "Delivery"}, "delivery alone"),
        ({"stormRider": 4}, "stormRider"),
        ({"description": "Minimum charge of $10."}, "minimum charge"),
        ({"lookbackrange": 6}, "no lookbackpercent"),
        (DEMAND | {"lookbackpercent": 0.5, "lookbackrange": 6, "lookbackmonths": [True] * 12}, "URDB allows one"),
        (DEMAND | {"demandratchetpercentage": [0.5] * 6 + [0.8] * 6}, "differs by month"),
        (DEMAND | {"flatdemandunit": "kVA"}, "kVA"),
        (DEMAND | {"demandwindow": 7}, "7 minutes"),
        ({"energyratestructure": [[{"rate": None, "max": 5}, {"rate": 0.2}]]}, "has no rate"),
        ({"energyratestructure": [[{"rate": 0.1, "tax": 0.01}]]}, "tax"),
        ({"energyratestructure": [[{"rate": 0.1}, {"rate": 0.2}]]}, "a tier of energyratestructure[0]"),
        ({"energyratestructure": [[{"rate": 0.1, "sell": 0.03}]], "dgrules": "Net Metering"}, "export prices"),
    ],
)
def test_what_cannot_be_billed_is_named(fields, named, tmp_path):
    (warning,) = case_on({"tariff": write_record(tmp_path, FLAT | fields)}).inputs.warnings
    assert named in warning


def test_every_field_of_the_service_is_known(tmp_path):
    """Those of its versions 3 to 8 that RECORD lacks, at values that add nothing to the bill."""
    texts = "uri supercedes sector description source sourceparent basicinformationcomments demandcomments"
    texts += " energycomments voltagecategory phasewiring country"
    numbers = "eiaid startdate enddate peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory peakkwhusagemin"
    numbers += " peakkwhusagemax peakkwhusagehistory voltageminimum voltagemaximum demandwindow lookbackpercent"
    numbers += " lookbackrange demandreactivepowercharge fixedchargeeaaddl mincharge fixedmonthlycharge"
    numbers += " minmonthlycharge annualmincharge"
    fields = dict.fromkeys(texts.split(), "text") | dict.fromkeys(numbers.split(), 0)
    fields |= dict.fromkeys(["approved", "is_default", "usenetmetering"], True)
    fields |= dict.fromkeys(["demandunits", "flatdemandunit", "demandrateunit", "coincidentrateunit"], "kW")
    fields |= {key: [0] * 12 for key in ("demandratchetpercentage", "lookbackmonths", "fueladjustmentsmonthly")}
    fields |= {key: [{}] for key in ("energyattrs", "demandattrs", "fixedattrs")}
    fields |= {"coincidentratestructure": [[{"rate": 0}]], "coincidentrateschedule": WEEKEND}
    fields |= {"servicetype": "Delivery with Standard Offer", "minchargeunits": "$/year"}
    path = write_record(tmp_path, RECORD | fields)
    assert case_on({"tariff": path}).inputs.warnings == ()
    assert totals(path) == approx(BILL)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("label,name\n", "not a URDB record in JSON"),
        ('{"items": []}', "holds no URDB record"),
        ('{"error": {"message": "No api_key"}}', "No api_key"),
        ('{"label": "abc"}', "detail=full"),
        ('{"energyratestructure": [[{"rate": "0,1"}]]}', r"energyratestructure\[0\]\[0\].rate is \"0,1\""),
        ('{"energyratestructure": [[{"rate": NaN}]]}', "should be a number"),
        ('{"energyratestructure": [[{"rate": 1, "rate": 2}]]}', "given twice"),
        ('{"energyratestructure": [[{"rate": 1, "unit": "MWh"}]]}', 'unit "MWh"'),
        ('{"energyratestructure": [[{"rate": 1}], [{"rate": 2}]]}', "no energyweekdayschedule"),
        (json.dumps(FLAT | {"energyweekdayschedule": WEEKDAY}), r"\[0\]\[16\] is 1, but"),
        (json.dumps(FLAT | {"energyweekdayschedule": WEEKEND[1:]}), "12 lists"),
        (json.dumps(FLAT | {"mincharge": 1, "minchargeunits": "$/week"}), "minchargeunits"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_record_is_refused_by_file_and_field(text, said, tmp_path):
    (tmp_path / "rate.json").write_text(text)
    with pytest.raises(sunshed.InputError, match=rf"^rate.json \(grid.tariff\): .*{said}"):
        case_on({"tariff": tmp_path / "rate.json"})


def test_a_saved_scenario_has_the_files_hash_and_runs_from_anywhere(tmp_path):
    path = write_record(tmp_path, RECORD)
    (tmp_path / "site.toml").write_text(
        'site.timezone = "UTC"\ntime = { start = 2023-01-01, days = 31, step_minutes = 60 }\n'
        'load.constant_kw = 2\ngrid.tariff = "rate.json"\ncontroller.kind = "rule"\n'
    )
    result = sunshed.run(tmp_path / "site.toml")
    assert result.summary["cost_parts"] == approx(BILL)
    assert [item["name"] for item in result.summary["inputs"]] == ["rate.json"]
    sunshed.save_result(result, tmp_path / "out", report=False)
    saved = tmp_path / "out" / "scenario.toml"
    assert tomllib.loads(saved.read_text())["grid"]["tariff"] == {"file": path.as_posix()}
    assert sunshed.run(saved).summary["cost"] == result.summary["cost"]


def test_inspect_shows_a_tariff_in_words(tmp_path):
    path = write_record(tmp_path, RECORD | {"demandreactivepowercharge": 1})
    outcome = CliRunner().invoke(app, ["inspect", str(path)], catch_exceptions=False)
    for text in (
        "Example Power: Evening",
        "period 2: 0.4\n      weekdays, 16:00-21:00",
        "3 up to 1.5 kW, then 1 in Jan; 9 in Feb-Dec",
        "2 a day",
        f'tariff = "{path.as_posix()}"',
    ):
        assert text in outcome.stdout
    assert "reactive power" in outcome.stderr


REAL = (
    "entergy_lps_tou fpl_gsld1 fpl_rs1 glendale_pc1b pge_e19 psco_rd sce_tou8d sdge_altou southcentral_lp1 "
    "wallingford_primary"
)


@pytest.mark.parametrize("name", REAL.split())
@pytest.mark.parametrize(("case", "pv_scale"), [("load_only", 0), ("pv_x10_net_metering", 10)])
def test_real_tariffs_match_sam_by_part_and_month(name, case, pv_scale, real_data):
    site = real_site(real_data)
    sam = json.loads((real_data / "tariffs" / "sam_bills.json").read_text())[name][case]
    grid = {"tariff": real_data / "tariffs" / f"{name}.json", "metering": "net_metering"}
    bill = bill_of(grid, site["load_kw"] - pv_scale * site["pv_kw"], **REAL_YEAR)
    year = {part: np.sum(bill.get(part, 0)) for part in ("imports", "exports", "demand_charges", "fixed", "minimum")}
    assert year["imports"] + year["exports"] == approx(sam["energy"], abs=0.02)
    assert year["demand_charges"] == approx(sam["demand_flat"] + sam["demand_tou"], abs=0.02)
    assert (year["fixed"], year["minimum"]) == approx((sam["fixed"], sam["minimum"]), abs=0.02)
    expected = np.array(sam["monthly"])
    if name == "pge_e19":  # its fixed charge is by the day, and SAM gives every month 365 / 12 days
        expected += 19.71253 * (np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) - 365 / 12)
    assert sum(bill.values()) == approx(expected, abs=0.02)


def test_a_real_ratchet(real_data):
    grid_kw = np.ones(35040)
    grid_kw[400:404] = 100
    bill = bill_of({"tariff": real_data / "tariffs" / "wallingford_primary.json"}, grid_kw, **REAL_YEAR)
    assert bill["demand_charges"].sum() == approx(5302.50)
