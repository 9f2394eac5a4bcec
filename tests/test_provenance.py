import subprocess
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


def test_the_commit_is_that_of_nestmap_s_own_checkout(tmp_path, monkeypatch):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", "-C", tmp_path, *identity, *arguments], text=True)

    def commit(project):
        monkeypatch.setattr(provenance, "PROJECT", project)
        return provenance.commit.__wrapped__()

    (tmp_path / "installed").mkdir()
    (tmp_path / "a.py").write_text("1")
    git("init", "--quiet"), git("add", "."), git("commit", "--quiet", "-m", "First")
    head = git("rev-parse", "HEAD")[:12]
    assert commit(tmp_path) == head and commit(tmp_path / "installed") != head
    (tmp_path / "a.py").write_text("22")
    assert commit(tmp_path) == f"{head}+changes"
