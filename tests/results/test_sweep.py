"""A sweep's labels and warnings."""

from sunshed.caveats import Caveat, Kind
from sunshed.results.sweep import MAX_REMARKS, CaseOutcome, SweptCases


def swept(*caveats_by_case):
    changes = [{"seed": seed} for seed in range(len(caveats_by_case))]
    return SweptCases(changes, [CaseOutcome(caveats=caveats) for caveats in caveats_by_case])


def test_a_remark_names_its_cases_unless_it_holds_for_all():
    common = Caveat(Kind.WARNING, "common")
    rare = Caveat(Kind.WARNING, "rare")
    texts = [caveat.text for caveat in swept((common,), (common, rare), (common, rare)).caveats]
    assert texts == ["common", "seed=1 and 1 more: rare"]


def test_a_label_of_foresight_survives_the_cut_by_its_kind():
    many = tuple(Caveat(Kind.ASSUMPTION, f"Foresight in name only, {k}") for k in range(MAX_REMARKS + 1))
    texts = [caveat.text for caveat in swept((*many, Caveat(Kind.FORESIGHT, "It knew."))).caveats]
    assert texts[0] == "It knew."
    assert texts[MAX_REMARKS:] == ["There are 2 more remarks on single cases."]
