"""The manual's examples run, its links lead somewhere, and the messages that it explains exist."""

import ast
import re
import shlex
from pathlib import Path

import pytest

import tractlens
from Testing.helpers import wma_cohort
from tractlens.cli import main
from tractlens.cli.parser import build_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def commands(page, kind):
    return [
        shlex.split(line)[1:]
        for block in blocks(page, kind)
        for line in block.splitlines()
        if line.startswith("tractlens ")
    ]


@pytest.mark.parametrize(
    ("parts", "pages"),
    [
        pytest.param(("bundles", "parcels"), ("shape", "parcellation"), marks=pytest.mark.torch),
        pytest.param(("diktiometry",), ("diktiometry",), marks=pytest.mark.torch),
        (("cerebellum",), ("cerebellum",)),
    ],
)
def test_the_demo_and_then_the_tutorials_run(tmp_path, monkeypatch, parts, pages):
    demo = tractlens.demo(only=parts, subjects=60, no_scenes=True, out=tmp_path)
    assert "SIMULATED" in demo.summary["headline"]
    assert demo.summary.get("diktiometry", {}).get("peak_error_mm", 0) < 12
    assert demo.summary.get("cerebellum", {}).get("adjusted_rand_index", 1) > 0.8
    monkeypatch.chdir(tmp_path)
    for words in (words for page in pages for words in commands(ROOT / "docs" / f"{page}.md", "console")):
        assert main(words) == 0, words
        assert words[0] != "show" or (tmp_path / words[-1] / "views.png").exists()


def test_examples_on_users_own_data_are_valid_commands():
    examples = [words for page in PAGES for words in commands(page, "sh")]
    for words in examples:
        settings = vars(build_parser().parse_args(words))
        assert settings.pop("job_type")(**settings).command == words[0]
    assert len(examples) > 5


def test_the_python_example(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(wma_cohort(tmp_path / "cohort", rng).parent)
    exec(blocks(ROOT / "docs" / "runs.md", "python")[0], names := {})
    assert names["subjects"] == 3


def test_links_and_messages_exist():
    for page in PAGES:
        for target in re.findall(r'\]\(([^)#]+)|src="([^"]+)"', page.read_text(encoding="utf-8")):
            assert (page.parent / "".join(target)).exists(), (page, target)
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "tractlens").rglob("*.py"))
    said = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    explained = re.findall(r"(?m)^\| `(.*?)` \|", (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8"))
    assert explained
    assert [message for message in explained if message not in said] == []
