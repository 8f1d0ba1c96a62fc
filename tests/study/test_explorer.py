"""The explorer in a real JupyterLab. Run with `pytest -m browser`; it needs Chromium on PATH.

It also takes the explorer's pictures. `make pictures` keeps them.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT

pytestmark = pytest.mark.browser


@pytest.fixture
def lab(tmp_path):
    shutil.copy(ROOT / "notebooks" / "lessons" / "explorer.ipynb", tmp_path)
    folders = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR"]
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    env = os.environ | dict.fromkeys(folders, str(tmp_path / "jupyter"))
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=env
    ) as server:
        try:
            for _ in range(600):
                if list(tmp_path.glob("jupyter/jpserver-*-open.html")):
                    break
                time.sleep(0.1)
            info = json.loads(next(tmp_path.glob("jupyter/jpserver-*.json")).read_text())
            yield f"{info['url']}lab/tree/explorer.ipynb?token={info['token']}"
        finally:
            server.terminate()


def test_moving_a_control_changes_the_result(lab, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    pictures = Path(os.environ.get("SHIPEMS_PICTURES", tmp_path))
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Install Chromium to run this test."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1300, "height": 2600})
        page.set_default_timeout(90_000)
        page.goto(lab)
        session = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session"
        page.wait_for_function(f"{session}?.kernel?.status == 'idle'")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        verdict, picture = (
            page.locator(".widget-label", has_text="Operability"),
            page.locator("img.widget-image"),
        )

        def enter(label, value):
            before = picture.get_attribute("src")
            control = page.locator(".widget-slider, .widget-dropdown", has_text=label)
            if control.locator("select").count():
                control.locator("select").select_option(value)
            else:
                control.locator(".widget-readout").fill(value)
                control.locator(".widget-readout").press("Enter")
            expect(picture).not_to_have_attribute("src", before, timeout=60_000)

        def photograph(name):
            page.evaluate("document.activeElement.blur(); getSelection().removeAllRanges()")
            picture.evaluate("image => image.decode()")
            page.locator(".widget-vbox").screenshot(path=pictures / f"explorer_{name}.png")

        expect(verdict).to_contain_text("Shed: Hotel", timeout=90_000)
        expect(verdict).not_to_contain_text("Propulsion")
        photograph("start")

        enter("Window (s)", "2")
        expect(verdict).to_contain_text("Propulsion")
        enter("Time (s)", "43")
        photograph("short_window")

        def percent():
            return float(verdict.inner_text().split()[1].rstrip("%"))

        unguided, before = percent(), verdict.inner_text()
        enter("Method", "guided")
        expect(verdict).not_to_have_text(before)
        assert percent() > unguided + 0.3
        photograph("guided")

        enter("Method", "rho")
        enter("Window (s)", "15")
        expect(verdict).not_to_contain_text("Propulsion")
        enter("Generator trip", "surprise")
        expect(verdict).to_contain_text("Propulsion")
        enter("Time (s)", "10")
        photograph("surprise")
        browser.close()
