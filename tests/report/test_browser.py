"""The report, driven in headless Chromium."""

import csv
import dataclasses
import os
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.support.select import Select
from shell import wait_until
from toys import BRACKET, STRUT, bracket, finish, finish_arrays, make, strut

import asktell
from asktell import Choice, Problem, Real, Study, report
from asktell.report.page import write_page

pytestmark = pytest.mark.solvers

ATTACK = "</script><script>document.title='hacked'</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    flags = "headless window-size=1200,1500 disable-background-networking disable-quic no-first-run"
    for flag in [
        *flags.split(),
        "disable-component-update",
        "disable-sync",
        "enable-unsafe-swiftshader",
    ]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


class Page:
    def __init__(self, browser, path):
        self.browser, self.path, self.js = browser, path, browser.execute_script

    def open(self, run, **more):
        report.write_report(run, self.path, **more)
        self.browser.get(self.path.as_uri())
        wait_until(lambda: self.all("#progress svg"))

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def __getitem__(self, selector):
        return self.all(selector)[0]

    def limit(self, name, relation, value):
        Select(self["#limit-name"]).select_by_value(name)
        Select(self["#limit-relation"]).select_by_index(
            [one.text for one in self.all("#limit-relation option")].index(relation)
        )
        if self["#limit-label"].is_displayed():
            Select(self["#limit-label"]).select_by_visible_text(value)
        else:
            self["#limit-value"].clear()
            self["#limit-value"].send_keys(value)
        self["#limit button"].click()

    def drag(self, target, start, step):
        self.js("arguments[0].scrollIntoView({block: 'center'})", target)
        moves = webdriver.ActionChains(self.browser, 30).move_to_element_with_offset(target, *start)
        moves.click_and_hold().move_by_offset(*step).move_by_offset(*step).release().perform()
        wait_until(lambda: "selected" in self["#count"].text)

    @property
    def pick(self):
        return int(self["#verdict"].text.split(",")[0].removeprefix("id "))

    def listed(self, selector="tr"):
        cells = f"document.querySelectorAll('#designs tbody {selector} td:first-child')"
        return self.js(f"return [...{cells}].map((cell) => +cell.textContent)")

    def brushed(self, history):
        """The ids that the page's ranges select, worked out here."""
        ranges = self.js("return choices.brushes").items()
        return {
            row["id"]
            for row in history.to_dicts()
            if all(low <= row[name] <= high for name, [[low, high]] in ranges)
        }


@pytest.fixture
def page(browser, tmp_path):
    yield Page(browser, tmp_path / "report.html")
    assert browser.get_log("browser") == []


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "a bracket's.sqlite"
    return Study.create(path, finish(make("nsga2", BRACKET, budget=80), bracket))


def test_limits_and_weights_move_the_pick_as_the_shown_command_does(page, study):
    page.open(study)
    picks = [page.pick]
    assert picks == [asktell.pick(study).id] == page.listed(".pick")
    assert (
        page.listed()[: len(study.front())]
        == study.front().ids[np.argsort(study.front().F[:, 0], kind="stable")].tolist()
    )

    page.limit("mass", "<=", "30")
    page.limit("finned", "==", "True")
    page["#weights input"].send_keys(webdriver.Keys.END)
    limits = ["mass <= 30", "finned == True"]
    assert page.pick == asktell.pick(study, weights=[5, 1], limits=limits).id != picks[0]
    printed = subprocess.check_output(shlex.split(page["#command"].text), text=True)
    assert printed.split()[:2] == ["id", str(page.pick)]
    assert {*page.listed(".front"), page.pick} == set(study.front(limits=limits).ids)
    allowed = [
        row
        for row in study.history[study.history.feasible]
        if row.results["mass"] <= 30 and row.params["finned"]
    ]
    assert len(page.listed(".excluded")) == study.history.feasible.sum() - len(allowed) > 0

    page.limit("mass", "<=", "-1")
    assert "No feasible design meets" in page["#verdict"].text
    for _ in limits:
        page["#limits button"].click()
    page["#knee"].click()
    assert page.pick == picks[0]


@pytest.mark.parametrize("n_obj", [1, 2, 3, 10])
def test_the_pages_rule_is_that_of_pick(page, n_obj):
    rng, opt = np.random.default_rng(n_obj), make("nsga2", Problem.box([0], [1], n_obj), 400, 400)
    F = rng.dirichlet(np.ones(n_obj), 400) ** rng.choice([0.5, 2], (400, 1)) * 10.0 ** np.arange(
        n_obj
    )
    F = (F * (1 + rng.random((400, 1)))).round(2)
    F[:2, 0], F[:2, 1:] = 1e30, -1e-3
    opt.tell(opt.ask().ids, F)
    page.open(opt, limits=["x1 >= 0.01"])
    for turn in range(25):
        most = float(rng.random() ** 2 + 0.05)
        weights = (rng.integers(0, 4, n_obj) + np.eye(n_obj)[0]).tolist() if turn % 2 else None
        theirs = page.js(
            """choices.limits[1] = {name: "x1", relation: "<=", value: arguments[0]};
            choices.weights = arguments[1]; applyLimits(); return view.pick + 1""",
            most,
            weights,
        )
        limits = ["x1 >= 0.01", f"x1 <= {most!r}"]
        assert theirs == asktell.pick(opt, weights=weights, limits=limits).id


def test_a_selection_in_one_view_shows_in_all_and_downloads(page, study, tmp_path):
    page.open(study)
    page.drag(page["#scatter .nsewdrag"], (-280, -150), (130, 155))
    chosen = page.brushed(study.history)
    assert 0 < len(chosen) < 80 and set(page.listed()) == chosen
    ranged = (
        "return parallel.data[0].dimensions.filter((d) => d.constraintrange).map((d) => d.label)"
    )
    wait_until(lambda: page.js(ranged) == ["mass [g]", "deflection"])

    page["#clear"].click()
    wait_until(lambda: len(page.listed()) == 80 and page.js(ranged) == [])
    page.drag(page.all("#parallel .axis-brush .background")[0], (0, -90), (0, 45))
    chosen = page.brushed(study.history)
    assert 0 < len(chosen) < 80 and set(page.listed()) == chosen
    marked = """return scatter.data.slice(0, -1)
        .flatMap((trace) => trace.selectedpoints.map((i) => trace.customdata[i] + 1))"""
    wait_until(lambda: set(page.js(marked)) == chosen)

    behaviour = {"behavior": "allow", "downloadPath": str(tmp_path)}
    page.browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
    page["#download"].click()
    wait_until((tmp_path / "selection.csv").exists)
    rows = list(csv.DictReader((tmp_path / "selection.csv").read_text("utf-8-sig").splitlines()))
    assert {int(row["id"]): float(row["mass"]) for row in rows} == {
        id_: study.history[id_ - 1].results["mass"] for id_ in chosen
    }


def test_designs_stand_beside_the_baseline_and_the_table_sorts(page, study):
    page.open(study)
    for _ in range(2):
        page.all("#designs th")[2].click()
    widths = [study.history[id_ - 1].params["width"] for id_ in page.listed()]
    assert widths == sorted(widths, reverse=True)
    page["#designs tbody tr:not(.pick) td"].click()
    wait_until(lambda: len(page.all("#compared th")) == 4)
    base, best = study.history[0].results["mass"], asktell.pick(study).results["mass"]
    cells = [cell.text for cell in page.all("#compared tr:nth-child(2) td")]
    assert cells[:3] == ["mass [g]", f"{base:.6g}", f"{best:.6g}{best / base - 1:+.1%}"]
    assert len(page.all("#effects .main-svg .xtitle")) >= 2


def test_users_text_stays_text(page):
    variables = {"x": Real(0, 1), ATTACK: Choice([ATTACK, "=<b>b</b>"]), "__proto__": Real(0, 1)}
    opt = make("nsga2", Problem(variables, {"a<script>": "min", "b": "max"}, {"g": "<= 0.8"}), 40)
    opt.fail(opt.ask(3).ids, ATTACK)
    finish(opt, lambda p: {"a<script>": p["x"], "b": p["x"] ** 0.5, "g": p["x"], "n": ATTACK})
    page.open(opt, title="cover <script>")
    page.limit(ATTACK, "==", ATTACK)
    Select(page["#colour"]).select_by_value(ATTACK)
    page.js("Plotly.Fx.hover('scatter', [{curveNumber: 0, pointNumber: 0}])")
    assert "</script><script>" in page["#scatter .hovertext"].get_attribute("textContent")
    assert page.browser.title == "cover <script>" and ATTACK in page["#designs"].text
    assert shlex.split(page["#command"].text)[-1] == f"{ATTACK} == {ATTACK}"
    assert '"\'=<b>b</b>"' in page.js("return csv(rows)")
    assert (
        page.js("return document.images.length + performance.getEntriesByType('resource').length")
        == 0
    )


@pytest.mark.parametrize("told", [0, 12])
def test_an_empty_front(page, told):
    opt = make("nsga2", Problem.box([0, 0], [1, 1], 2, 1), budget=told or 1)
    page.open(finish_arrays(opt, constraints=lambda X: 1 + X[:, :1]) if told else opt)
    assert page["#verdict"].text == "There is no feasible result yet."
    assert len(page.listed()) == told


def test_a_live_page_keeps_the_readers_choices_when_it_reloads(page):
    opt = finish(make("nsga2", BRACKET, budget=16), bracket)
    for count in (16, 24):
        write_page(opt, page.path, "live", None, (), source="s.toml", is_live=True)
        page.browser.get(page.path.as_uri())
        if count == 16:
            page.limit("mass", "<=", "50")
        assert len(page.listed()) == count and page["#limits"].text == "mass <= 50 ×"
        opt.extend(8)
        finish(opt, bracket)
    page.browser.get("about:blank")


def test_columns_beyond_the_parallel_axes_are_mentioned_and_the_id_is_kept(page):
    opt = make("nsga2", Problem.box([0], [1], 70))
    opt.tell(opt.ask(3).ids, np.random.default_rng(1).random((3, 70)))
    page.open(opt)
    assert "13 of 71 columns" in page["#omitted"].text
    assert page.js("return parallel.data[0].dimensions[0].label") == "id"


def test_the_curves_follow_the_pick_and_their_titles_stay_text(page):
    problem = Problem(
        {"k": Real(0, 4)},
        {"misfit": "min"},
        results=["x", ATTACK],
        data={"xd": [1, 2, 3], "<b>yd</b>": [2, 5, 6]},
        formulas={"misfit": f"sum((interp(xd, x, `{ATTACK}`) - `<b>yd</b>`) ** 2)"},
        baseline={"k": 1},
    )
    opt = make("de", problem)
    opt.add([{"k": k} for k in (1, 2, 3)], [{"x": [0, 4], ATTACK: [0, 4 * k]} for k in (1, 2, 3)])
    page.open(opt)
    drawn = "return byId('curves').firstChild.data.map(({y}) => [...y])"
    data_and_baseline = [[2, 5, 6], [0, 4], [-1, -3, -3]]
    assert page.js(drawn) == [*data_and_baseline, [0, 8], [0, -1, 0]]
    page.limit("k", ">=", "2.5")
    assert page.js(drawn) == [*data_and_baseline, [0, 12], [1, 1, 3]]
    assert "<b>yd</b>" in page["#curves"].text and "</script><script>" in page["#curves"].text
    assert page.js("return document.images.length") == 0


def test_results_that_only_feed_formulas_leave_the_variables_their_axes(page):
    outputs = [f"r{i}" for i in range(15)]
    variables = {f"x{i}": Real(0, 1) for i in range(10)}
    formulas = {"f": " + ".join(outputs)}
    problem = Problem(variables, {"f": "min"}, {"g": "<= 2"}, results=outputs, formulas=formulas)
    opt = finish(make("de", problem, 8), lambda p: dict.fromkeys([*outputs, "g"], p["x1"]))
    page.open(opt)
    labels = page.js("return parallel.data[0].dimensions.map(({label}) => label)")
    assert {*variables, "f", "g"} <= set(labels) and len(labels) == 17


def test_cases_errors_and_pass_rates_follow_the_pick_and_case_names_stay_text(page):
    cases = {"light": {"load": 4}, ATTACK: {"load": 10}}
    opt = asktell.create(dataclasses.replace(STRUT, cases=cases), "sobol", budget=32, seed=1)
    asktell.run(opt, strut)
    page.open(opt)
    row = asktell.pick(opt)
    assert page.pick == row.id and page["#count"].text == "All 16 designs."
    assert f"± {row.standard_errors['sag']:.2g} ({ATTACK})" in page["#compared"].text
    assert "Estimated pass rate" in page["#evidence"].text
    bars = "return document.getElementById('scatter').data.at(-1).error_y.array"
    assert page.js(bars) == [row.standard_errors["sag"]] and page.all("#scatter .yerror")
    page.limit("mass", "<=", str(opt.front().F[:, 0].min() + 1e-9))
    assert page.js(bars) == [asktell.pick(opt, weights={"mass": 1}).standard_errors["sag"]]
    assert page.browser.title == "asktell" and not page.all("img")
    assert report.plot_front(opt, row).data[-1].error_y.array == (row.standard_errors["sag"],)
