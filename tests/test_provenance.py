import sys
from types import SimpleNamespace

import numpy as np

from nestmap import provenance
from nestmap.provenance import package_version, run_record


def install(folder, name, version):
    (folder / f"{name}-{version}.dist-info").mkdir(parents=True)
    (folder / f"{name}-{version}.dist-info" / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")


def test_broken_package_folders_are_passed_over(tmp_path, monkeypatch):
    (tmp_path / "numpy-0.1.dist-info").mkdir()
    install(tmp_path, "garbled", "1")
    (tmp_path / "garbled-1.dist-info" / "METADATA").write_bytes(b"\xff\xfe")
    monkeypatch.syspath_prepend(tmp_path)
    assert run_record({})["packages"]["numpy"] == package_version("numpy") == np.__version__


def test_of_two_copies_the_one_in_use_is_recorded(tmp_path, monkeypatch):
    for folder, version in (("behind", "9"), ("ahead", "2")):
        install(tmp_path / folder, "twice", version)
        monkeypatch.syspath_prepend(tmp_path / folder)
    assert run_record({})["packages"]["twice"] == "2"
    monkeypatch.setitem(sys.modules, "twice", SimpleNamespace(__version__="9"))
    assert run_record({})["packages"]["twice"] == "9"


def test_a_record_is_made_even_if_no_package_can_be_listed(monkeypatch, caplog):
    monkeypatch.setattr(provenance, "distributions", lambda: 1 / 0)
    assert run_record({"seed": 1})["settings"] == {"seed": 1}
    assert "lacks the package versions" in caplog.text
