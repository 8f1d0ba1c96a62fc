import pytest

import shipems

PLAIN = {
    "loads.csv": "name,rated_kw,weight|Hotel,600,1",
    "generators.csv": "name,max_mw,ramp_mw_per_s|DG,1,1",
    "demand.csv": "time_s,Hotel (kW)|0,200|60,300|120,400",
}


@pytest.fixture
def folder(tmp_path):
    """Writes a small case with some files changed. Rows are split at `|`, and None is no file."""

    def write(files=None):
        path = tmp_path / f"case{len(list(tmp_path.iterdir()))}"
        path.mkdir()
        for name, text in (PLAIN | (files or {})).items():
            if text is not None:
                (path / name).parent.mkdir(exist_ok=True)
                (path / name).write_text(text.replace("|", "\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def case_of(folder):
    return lambda files=None, **settings: shipems.load_case(folder(files), **settings)
