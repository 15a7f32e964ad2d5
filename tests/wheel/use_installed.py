"""Use an installed wheel as an analyst and a teacher would. `make test-wheel` runs this."""

import doctest
import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import bnplib

os.environ["MPLBACKEND"] = "Agg"
COMMAND = Path(sys.executable).with_name("bnplib")
assert Path(bnplib.__file__).is_relative_to(sys.prefix), bnplib.__file__

if sys.argv[1] != "[book]":
    # The docstring examples run every test, on the bundled data among others.
    names = [module.name for module in pkgutil.walk_packages(bnplib.__path__, "bnplib.")]
    library = [name for name in names if not name.startswith(("bnplib.book", "bnplib._course"))]
    outcomes = [
        doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
        for name in library
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert not any(outcome.failed for outcome in outcomes)
    refusal = subprocess.run([COMMAND, "notebooks", "course"], capture_output=True, text=True)
    assert refusal.returncode == 2 and "book extra" in refusal.stderr, refusal
    print("The wheel runs its examples.")
else:
    subprocess.run([COMMAND, "notebooks", "course"], check=True)
    assert Path("course/survival.ipynb").exists()
    # One chapter shows that the bundled sources build; `make book` runs them all.
    one_chapter = os.environ | {"BNPLIB_CHAPTER": "survival"}
    subprocess.run([COMMAND, "book", "site"], check=True, env=one_chapter)
    page = Path("site/_build/html/chapters/survival.html").read_text(encoding="utf-8")
    assert "This page shows the quick scale" in page
    print("The wheel builds the book.")
