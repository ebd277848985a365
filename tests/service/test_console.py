"""The console in a real Chromium."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from records import step_test, wandering
from serving import samples, served

from calandria.service.keys import Keys

ODD = "<img src=x onerror=alert(1)> & 'Fluxo'"
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=60_000)


@pytest.fixture
def console(need, registry):
    """A page signed in as admin. No request may leave the service, and no error show but for refusals."""
    program = need(shutil.which("chromium"), "chromium on the PATH")
    keys = {role: Keys(registry.database).create(role, role) for role in ("admin", "read")}
    with served() as http, sync_playwright() as playwright:
        http.headers["Authorization"] = f"Bearer {keys['admin']}"
        page = playwright.chromium.launch(executable_path=program, args=QUIET).new_page(base_url=str(http.base_url))
        faults, page.refusals = [], []
        page.set_default_timeout(60_000)
        page.on("request", lambda request: request.url.startswith(str(http.base_url)) or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog.message))
        page.on("console", lambda said: said.type == "error" and page.refusals.append(said.text))
        sign_in(page, keys["admin"])
        yield page, http, keys
        assert not faults


def follow(page, name, exact=False):
    page.get_by_role("link", name=name, exact=exact).click()
    page.wait_for_load_state()


def sign_in(page, key):
    page.goto("/models")
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def add(page, name, table):
    follow(page, "Data", exact=True)
    page.locator("[name=files]").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": table.to_csv().encode()}
    )
    page.get_by_role("button", name="Read the files").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)


def train(page, version):
    form = page.locator("#train")
    page.wait_for_load_state()
    form.locator("[name=target]").fill("Brix")
    form.locator("[name=name]").fill("new")
    form.get_by_label("Lab delay").fill("10min")
    form.get_by_text("More options").click()
    form.get_by_label("Method").select_option("ridge")
    form.get_by_role("button", name="Train").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"new, version {version}")
    expect(page.locator(".figure .main-svg").first).to_be_visible()


def test_from_an_upload_to_a_promoted_sensor_a_live_estimate_and_a_lab_entry(console):
    page, http, _ = console
    data = wandering(900, 0).rename(columns={"Flow": ODD})
    add(page, "<b>mill & co.csv", data)
    expect(page.locator(".annotation-text").first).to_have_text(ODD)
    page.get_by_label("exclude the period").check()
    box = page.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 60, steps=5)
    page.mouse.up()
    expect(page.locator(".excluded li")).to_have_text(re.compile("2026-01-15 02:.* to 2026-01-15 04:"))

    follow(page, "Fit a model")
    expect(page.get_by_text("1 period(s) excluded")).to_be_visible()
    train(page, 1)
    expect(page.get_by_role("cell", name=ODD)).to_be_visible()
    follow(page, "Fit", exact=True)
    train(page, 2)
    follow(page, "All versions")
    page.get_by_role("button", name="Promote").click()
    expect(page.get_by_role("button", name="Roll back")).to_be_visible()

    follow(page, "Live")
    page.locator("[name=id]").fill("train-a")
    page.locator("[name=model]").fill("new")
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_text("No sample has come yet")).to_be_visible()
    reply = http.post("/v1/streams/train-a/samples", json=samples(data[:100].tz_localize("Asia/Tokyo"))).json()
    assert reply["version"] == 2
    expect(page.locator(".reading")).to_contain_text(f"{reply['estimates'][-1]['value']:.4g}")
    expect(page.get_by_label("Sampled at")).to_have_value("2026-01-15T01:39")
    http.post("/v1/streams/train-a/samples", json=samples(data[100:101].tz_localize("Asia/Tokyo")))
    expect(page.get_by_label("Sampled at")).to_have_value("2026-01-15T01:40")
    page.get_by_label("Sampled at").fill("2026-01-15T01:39")
    page.get_by_label("Lab result").fill("66.5")
    page.get_by_role("button", name="Add result").click()
    expect(page.locator(".legendtext", has_text="Lab")).to_be_visible()
    assert http.get("/v1/streams/train-a/labs").json()["labs"][0]["time"] == "2026-01-15T01:39:00+09:00"
    expect(page.get_by_label("Lab result")).to_have_value("")
    assert not page.refusals


def test_errors_stand_beside_their_field_and_a_reader_can_only_look(console):
    page, http, keys = console
    add(page, "steps.csv", step_test())
    follow(page, "Fit a model")
    form = page.locator("#identify")
    form.locator("[name=inputs][value=Steam]").check()
    form.locator("[name=name]").fill("no spaces")
    form.get_by_role("button").click()
    expect(form.locator("fieldset", has_text="Outputs").get_by_role("alert")).to_contain_text("required")
    form.locator("[name=outputs][value=Bottom]").check()
    form.get_by_role("button").click()
    expect(form.locator("label", has_text="Name").get_by_role("alert")).to_contain_text("cannot be a model's name")
    form.locator("[name=name]").fill("column")
    form.get_by_role("button").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="dmcplus").click()
    assert "Bottom" in Path(download.value.path()).read_text()

    controller = {"model": "column", "inputs": {"Reflux": {"high": 40.1}}, "outputs": {"Top": {"setpoint": 91}}}
    http.put("/v1/controllers/c", json=controller)
    http.post("/v1/controllers/c/step", json={"time": "2026-01-01", "values": {"Reflux": 40, "Steam": 7, "Top": 90}})
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("**/sign-in")
    sign_in(page, keys["read"])
    expect(page.get_by_text("given up: setpoint")).to_be_visible()
    expect(page.get_by_text("Top, predicted")).to_be_visible()
    for path in ("/live", "/data", "/fit", "/models/column", "/models/column@2"):
        page.goto(path)
        assert page.locator("form button").all_inner_texts() == ["Sign out"]
    assert len(page.refusals) == 2 and all("422" in text for text in page.refusals)
