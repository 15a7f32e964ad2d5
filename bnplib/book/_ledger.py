"""Carrying the chapters' verdicts to the ledger, within one build."""

import os
from collections import Counter
from pathlib import Path

import pandas as pd

# The build sets this to an empty folder.
_FOLDER_VARIABLE = "BNPLIB_LEDGER"


def record(paper: str, verdicts: pd.DataFrame) -> None:
    """Leave a chapter's verdicts for the ledger, if a build is running."""
    if folder := os.environ.get(_FOLDER_VARIABLE):
        verdicts.to_csv(Path(folder) / f"{paper}.csv", index=False)


def ledger(*papers: str) -> pd.DataFrame:
    """Return the verdicts of this build: a row per table or figure, and per other result."""
    verdicts = pd.concat(map(_read, papers), ignore_index=True)
    exhibit = verdicts["Source"].str.extract(r"^((?:Table|Figure) \d+)", expand=False)
    names = exhibit.fillna(verdicts["Source"] + ": " + verdicts["Result"])
    rows = [_summary(str(name), group) for name, group in verdicts.groupby(names, sort=False)]
    return pd.DataFrame(rows, columns=["Result", "Checks", "Reproduce", "Verdict"])


def _read(paper: str) -> pd.DataFrame:
    folder = os.environ.get(_FOLDER_VARIABLE)
    if not folder or not (path := Path(folder) / f"{paper}.csv").exists():
        raise RuntimeError(f"No chapter has checked {paper!r} in this build. Build the whole book.")
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _summary(name: str, group: pd.DataFrame) -> tuple[str, int, int, str]:
    holds = group["Verdict"].str.startswith("reproduces")
    # Reasons that differ only in a closing number count as one.
    others = Counter(group["Verdict"][~holds].str.replace(r", [\d.]+$", "", regex=True))
    verdict = " · ".join(text if n == 1 else f"{text} ({n}×)" for text, n in others.items())
    if len(group) == 1:
        row = group.iloc[0]
        name = f"{row['Source']}: {row['Result']}"
        verdict = f"{row['Verdict']} (printed: {row['Printed']}; ours: {row['Ours']})"
    return name, len(group), int(holds.sum()), verdict or "reproduces"
