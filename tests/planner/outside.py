"""The programs that users open downloads with. A test skips without them."""

import csv
import io
import shutil
import subprocess

import pytest


def run(*words):
    if shutil.which(words[0]) is None:
        pytest.skip(f"there is no {words[0]}")
    return subprocess.run(words, capture_output=True, check=True, encoding="utf-8").stdout


def first_sheet(content, tmp_path):
    """Its rows, as LibreOffice works them out."""
    (path := tmp_path / "plan.xlsx").write_bytes(content)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    run("soffice", profile, "--headless", "--convert-to", "csv", "--outdir", tmp_path, path)
    return csv.DictReader(io.StringIO(path.with_suffix(".csv").read_text("utf-8")))
