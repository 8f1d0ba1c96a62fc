"""The manual's Python examples run, and print what the manual shows."""

import re

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import shipems

# A block of Python, and the block of text that directly follows it, if there is one.
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


@pytest.mark.parametrize("name", ["model", "plant", "python", "extending"])
def test_the_examples_print_what_the_page_shows(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    examples = EXAMPLE.findall(page(name))
    assert examples
    names = {"__name__": "__main__"}  # each example continues from those before it
    for code, shown in examples:
        exec(code, names)
        assert capsys.readouterr().out == shown, code
    plt.close("all")


def test_the_interface_page_has_every_public_name():
    text = page("python")
    assert [name for name in shipems.__all__ if f"`{name}`" not in text] == []
