"""Carrying the chapters' verdicts to the ledger, within one build."""

import os
from pathlib import Path

import pandas as pd

# The build sets this to an empty folder.
_FOLDER_VARIABLE = "BNPLIB_LEDGER"


def record(paper: str, verdicts: pd.DataFrame) -> None:
    """Leave a chapter's verdicts for the ledger, if a build is running."""
    if folder := os.environ.get(_FOLDER_VARIABLE):
        verdicts.to_csv(Path(folder) / f"{paper}.csv", index=False)


def read(paper: str) -> pd.DataFrame:
    """Return the verdicts that a chapter of this build has left."""
    folder = os.environ.get(_FOLDER_VARIABLE)
    if not folder or not (path := Path(folder) / f"{paper}.csv").exists():
        raise RuntimeError(f"No chapter has checked {paper!r} in this build. Build the whole book.")
    return pd.read_csv(path, dtype=str, keep_default_na=False)
