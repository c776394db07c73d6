"""Every snippet of the manual is run by some test."""

import pytest

from campaign.workflow import yaml_file
from tests.helpers.manual import NOT_RUN, PAGES, blocks, fenced, page
from tests.support import ROOT

TUTORIAL = "tests/integration/test_tutorial.py"
# The file whose tests run all of a page's snippets in a language, and fail on one that they cannot.
RUN_BY = {
    ("CONTRIBUTING", "sh"): TUTORIAL,
    ("README", "sh"): TUTORIAL,
    ("catalogue", "python"): "tests/integration/test_catalogue.py",
    ("catalogue", "sh"): "tests/integration/test_catalogue.py",
    ("clusters", "sh"): TUTORIAL,
    ("development", "python"): "tests/unit/test_combined_odds.py",
    ("inputs", "python"): "tests/integration/test_snippets.py",
    ("network", "sh"): TUTORIAL,
    ("odds", "sh"): TUTORIAL,
    ("outputs", "python"): TUTORIAL,
    ("own-statistics", "python"): "tests/integration/test_own_statistics.py",
    ("own-statistics", "sh"): TUTORIAL,
    ("rerank", "sh"): TUTORIAL,
    ("score", "python"): TUTORIAL,
    ("score", "sh"): TUTORIAL,
    ("search", "sh"): TUTORIAL,
    ("start", "sh"): TUTORIAL,
    ("study", "sh"): TUTORIAL,
    ("vet", "python"): TUTORIAL,
    ("vet", "sh"): TUTORIAL,
}


def test_each_snippet_is_a_config_or_output_or_is_run():
    found = {(name, language) for name in PAGES for language, _ in fenced(page(name))}
    assert {pair for pair in found if pair[1] not in ("text", "yaml")} == RUN_BY.keys()
    for (name, language), path in RUN_BY.items():
        source = (ROOT / path).read_text()
        assert f'blocks("{name}", "{language}")' in source or f'{name}.md"' in source, name
    assert all((ROOT / path).exists() for path in NOT_RUN.values())


def test_a_block_is_seen_however_it_is_fenced():
    text = "```\na\n```\n- item\n  ~~~bash\n  b\n  ~~~\n```` python title\n```\n````\n"
    assert fenced(text) == [("", "a\n"), ("bash", "  b\n"), ("python", "```\n")]


@pytest.mark.parametrize(
    "text",
    [text for name in sorted(PAGES) for text in blocks(name, "yaml")],
    ids=lambda text: text.partition("\n")[0],
)
def test_each_config_is_valid(text, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    config = yaml_file.load_campaign(tmp_path / "config.yaml")
    assert config.model_fields_set
