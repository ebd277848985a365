"""The manual's commands and code, run as they are written."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from serving import served

import calandria

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"))


def test_the_tutorial_then_the_readme_and_the_control_page(cli, capsys):
    for language, text in [*blocks("docs/tutorial.md"), *blocks("README.md"), *blocks("docs/control.md")]:
        for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines() if language == "sh"):
            if program == "make":  # the demo has its own test
                assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
            elif arguments != ["serve"]:
                result = cli(*arguments)
                assert result.code == 0, result.err
        if "Client(" in text:
            with served() as http:
                exec(text.replace("http://127.0.0.1:8000", str(http.base_url)), {})
                assert http.get("/v1/streams/train-a").json()["latest"]["value"] == pytest.approx(66, abs=6)
        elif language == "python":
            exec(text, {})
    assert capsys.readouterr().out.startswith("good {'PC103.SP': 0.60")
    assert "PC103.SP" in Path("evaporator.mdl").read_text() and len(calandria.Registry().versions("brix")) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_toml_parses(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text("utf-8").lower()
    for language, text in blocks(page):
        assert language != "toml" or tomllib.loads(text)
