"""The solvers' examples in the docs print what their comments say."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "page", ["README.md", "docs/reference/solvers.md", "docs/how-to/sinr-targets.md"]
)
def test_the_example_runs_as_written(page, capsys):
    example = "".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S))
    exec(example, {})
    expected = re.findall(r"^print.*  # (.*)", example, re.M)
    assert expected and capsys.readouterr().out.splitlines() == expected


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {link}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name}: {link}"


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    pages = {path for kind in ("md", "ipynb") for path in docs.rglob(f"*.{kind}")}
    links = re.findall(r"\]\(([^)#]+)\)", (docs / "index.md").read_text("utf-8"))
    assert pages - {docs / link for link in links} == {docs / "index.md"}
