import os

import pytest

from tbcore.errors import ComputationError, InputError
from tbcore.publish import images, style
from tbcore.publish import page as page_module
from tbcore.publish.notebook import STRICT
from tbcore.publish.page import Markup, Page
from tbcore.uncertainty import Uncertain


@pytest.fixture
def run_dir(closed_form_run):
    return str(closed_form_run.folder)


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(page_module, "display", lambda data, **_: outputs.append(data))
    return outputs


def test_defaults_are_the_first_preferred_area_and_the_last_year(run_dir):
    page = Page.open(run_dir, prefer=["KEN", "XAC", "XAB"])
    assert (page.iso3, page.year) == ("XAC", 2024)
    assert Page.open(run_dir, "XAB", 2010, prefer=["XAC"]).iso3 == "XAB"


@pytest.mark.parametrize(
    ("iso3", "year", "cause"),
    [("KEN", 0, "no area 'KEN'"), ("XAA", 1990, "no estimates for 1990"), (False, 0, "must be text")],
)
def test_an_area_or_year_that_the_run_lacks_is_refused(run_dir, iso3, year, cause):
    with pytest.raises(InputError, match=cause):
        Page.open(run_dir, iso3, year)


def test_a_country_page_sees_only_its_area(run_dir):
    assert set(Page.for_country(run_dir, "XAB").run.burden["iso3"]) == {"XAB"}


def test_say_fills_only_the_given_names_and_escapes_them(run_dir, shown):
    Page.open(run_dir).say(
        r"{a} {b:.1f} {c} $\frac{x}{y}$ {doc}`/index`", a="*{b}*", b=2.25001, c=Markup("*c*"), doc=1
    )
    assert shown[0]["text/markdown"] == r"\*\{b\}\* 2.3 *c* $\frac{x}{y}$ {doc}`/index`"


def test_check_stops_a_page_that_disagrees_with_the_results(run_dir, shown):
    page = Page.open(run_dir)
    page.check("Rate", 2.0, 2.0)
    assert "Rate: 2.00, as in the result files" in shown[0]["text/markdown"]
    for computed, stored in [(2.0, 2.001), (float("nan"), 2.0), ([2.0, 2.0], 2.0)]:
        with pytest.raises(ComputationError, match="Rate"):
            page.check("Rate", computed, stored)


def test_a_stage_that_was_left_out_gives_its_reason(run_dir, shown):
    page = Page.open(run_dir)
    assert page.has("burden")
    assert not page.has("covid")
    assert "left out" in shown[0]["text/markdown"]


def test_a_figure_is_drawn_once_for_the_same_data_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("TBCORE_CACHE", str(tmp_path))
    drawn = []

    def draw(values):
        drawn.append(values)
        figure, axes = style.new_figure(height=1)
        axes.plot(values)
        return figure

    draw.__module__, draw.__qualname__ = "tbcore.publish.kit.test", "draw"
    first = images.png(draw, [[1, 2]], {})
    assert images.png(draw, [[1, 2]], {}) == first
    assert drawn == [[1, 2]]
    [file] = tmp_path.rglob("*.png")
    file.write_bytes(first[:-200] + bytes(100) + first[-100:])
    assert images.png(draw, [[1, 2]], {}) == first
    assert images.png(draw, [[2, 1]], {}) != first
    assert len(drawn) == 3


def test_the_figures_unused_for_longest_leave_a_full_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TBCORE_CACHE", str(tmp_path))
    monkeypatch.setattr(images, "CACHE_BYTES", 250)
    (folder := tmp_path / "figures" / "old").mkdir(parents=True)
    for name, used in {"a": 300, "b": 100, "c": 400, "d": 200}.items():
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (used, used))

    def draw():
        return style.new_figure(height=1)[0]

    draw.__module__, draw.__qualname__ = "tbcore.publish.kit.test", "draw"
    images.png(draw, [], {})
    assert sorted(path.name for path in folder.iterdir()) == ["a", "c"]
    assert len(list(tmp_path.rglob("*.png"))) == 1


def test_a_pair_of_parameters_reads_as_a_range_only_if_it_is_one(run_dir, shown):
    Page.open(run_dir).parameters("incidence.survey.duration.treated", "india.lockdown_months")
    assert "<td>0.2 to 2</td>" in shown[0]["text/html"] and "<td>4, 5</td>" in shown[0]["text/html"]


def test_a_difference_stops_a_build_and_is_shown_anywhere_else(run_dir, shown, monkeypatch):
    page = Page.open(run_dir, "Zuwanda", 2017)
    stored = page.area.value("inc", 2017)
    monkeypatch.setenv(STRICT, "1")
    page.compare("Rate", stored, "inc")
    page.beside("Rate", stored.scaled(0.5), "inc")
    for wrong in (stored.scaled(1.1), Uncertain(stored.mean, 2 * stored.sd), page.area.value("notified")):
        with pytest.raises(ComputationError, match="Rate"):
            page.compare("Rate", wrong, "inc")
    monkeypatch.delenv(STRICT)
    page.compare("Rate", 3.0, 2.0)
    page.compare("Rate", page.area.value("inc").mean + (page.area.years == 2003), "inc")
    same, halved, more, series = (output["text/markdown"] for output in shown)
    assert same.startswith("✓ Rate")
    assert halved.endswith("in the run (−50.0%).")
    assert more == "Rate: **3.00** here, against 2.00 in the run (+50.0%)."
    assert "in 2003" in series


def test_overrides_change_the_pages_run_and_never_stop_it(run_dir, shown, monkeypatch):
    monkeypatch.setenv(STRICT, "1")
    page = Page.for_country(run_dir, "XAB", 2017, {"incidence.survey.duration.untreated": [2, 5]})
    assert "with a change" in shown[0]["text/markdown"]
    assert page.area.uncertain("incidence.survey.duration.untreated").mean == 3.5
    page.compare("Rate", page.area.value("inc", 2017), "inc")
    assert "in the run (−" in shown[-1]["text/markdown"]


def test_a_parameters_name_is_typeset_beside_its_key(run_dir, shown):
    Page.open(run_dir).parameters("incidence.survey.duration.treated", names={"treated": "$d_1<2$, treated"})
    assert r'nohighlight">\(d_1&lt;2\)</span>, treated</td><td>' in shown[0]["text/html"]
