"""Export the executed notebooks, the README and the docs as linked HTML: build_site.py DIR."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

ROOT = Path(__file__).resolve().parents[1]
MENU = {
    "shipems": "index.html",
    "Notebooks": "notebooks/00_start.html",
    "Figures": "docs/gallery.html",
}
STYLE = """<style>
main, nav {max-width: 62rem; margin: auto}
nav {padding: 1rem; font: 1rem sans-serif}
</style>"""


def page_of(source: Path) -> Path:
    return Path("index.html") if source.name == "README.md" else source.with_suffix(".html")


def export(source: Path, site: Path) -> None:
    if source.suffix == ".md":
        cell = nbformat.v4.new_markdown_cell((ROOT / source).read_text(encoding="utf-8"))
        notebook = nbformat.v4.new_notebook(cells=[cell])
    else:
        notebook = nbformat.read(ROOT / source, as_version=4)

    def relink(link: re.Match[str]) -> str:
        """Point at a page if the target has one, and else bring the target along."""
        target = Path(link[2])
        if target.suffix in (".md", ".ipynb"):
            return f'{link[1]}="{page_of(target).as_posix()}'
        copy = site / source.parent / target
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / source.parent / target, copy)
        return link[0]

    title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    html, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": title}})
    (site / source.parent).mkdir(parents=True, exist_ok=True)
    html = re.sub(r'(href|src)="([^"#:]+)(?=["#])', relink, html)
    html = re.sub(
        r'(<h\d id=")([^"]+)(".*?href="#)\2',
        lambda m: m[1] + m[2].lower() + m[3] + m[2].lower(),
        html,
    )
    up = "../" * len(source.parent.parts)
    menu = " · ".join(f'<a href="{up}{page}">{name}</a>' for name, page in MENU.items())
    html = html.replace("<main>", f"{STYLE}<nav>{menu}</nav><main>", 1)
    (site / page_of(source)).write_text(html, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/**/*.ipynb")]:
        if ".ipynb_checkpoints" not in path.parts:
            export(path.relative_to(ROOT), Path(sys.argv[1]))
    print(f"Open {Path(sys.argv[1], 'index.html')}")
