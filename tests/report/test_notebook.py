import html

import pytest
from matplotlib.figure import Figure

import sunshed
from tests.released.surface import HERE

# These names are public.
OF_A_REPLAY = ["where_the_energy_went", "day_by_hour", "days_in_detail"]
FIGURES = {
    "run": OF_A_REPLAY,
    "run-campus": ["the_bill_by_month", "what_the_battery_did", *OF_A_REPLAY],
    "run-neighbourhood": ["how_much_battery", *OF_A_REPLAY],
    "size": ["cost_against_utilisation"],
    "compare": ["differences", "when_they_differ", "the_days_on_which_they_differ_most", "forecast_error_by_lead_time"],
    "strategies": ["who_gains_or_loses_by_sharing", "by_month", "the_average_day"],
    "drill": ["how_long_supply_lasts", "when_an_outage_hurts_most", "worst_outage"],
    "invest": ["when_to_buy", "a_day_in_the_first_and_the_last_year", "days", "the_price_model"],
    "sweep": ["sweep"],
}


def saved(name):
    return sunshed.load_result(HERE / "format1" / name)


@pytest.mark.parametrize("name", FIGURES)
def test_every_kind_of_result_shows_its_summary_and_names_its_figures(name):
    result = saved(name)
    result.summary["title"] = "<script>"
    shown = result._repr_html_()
    assert result.figure_names == FIGURES[name]
    assert html.escape("<script>") in shown
    assert "<script" not in shown
    assert 'class="answer"' in shown
    assert shown.startswith('<div class="sunshed tex2jax_ignore mathjax_ignore">')  # "$5 and $6" is no formula
    assert ", ".join(FIGURES[name]) in shown


def test_a_figure_holds_the_results_values_and_shows_itself():
    figure = saved("run").figure("where_the_energy_went")
    assert isinstance(figure, Figure)
    assert figure.axes[0].patches[0].get_height() == 1.5  # kWh served
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_figure_is_in_the_results_currency_and_keeps_it_as_text():
    result = saved("run-campus")
    result.summary["currency"] = r"$\frac{$"
    figure = result.figure("the_bill_by_month")
    assert r"$\frac{$" in figure.axes[0].get_ylabel() + figure.axes[0].get_title("left")
    figure.draw_without_rendering()  # outside the report's style, where dollar signs would start mathematics


def test_a_wrong_name_lists_the_right_ones():
    with pytest.raises(sunshed.InputError, match=r"no figure 'days'\. Choose one of: where_the_energy_went, day_by"):
        saved("run").figure("days")
