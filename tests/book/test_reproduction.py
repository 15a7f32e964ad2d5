"""The reproduction check must be able to fail. The printed log_bf01 is -0.604."""

from pathlib import Path

import pytest

from bnplib import book
from bnplib.book._ledger import ledger


@pytest.fixture
def check():
    return book.ReproductionCheck("huang-ghosh")


@pytest.mark.parametrize(
    ("ours", "error"), [(-0.6046, 0), (0.604, 0), (-0.65, 0.01), (float("nan"), 0)]
)
def test_a_row_that_stops_reproducing_fails(check, ours, error):
    with pytest.raises(book.ReproductionError, match="log_bf01 is declared to reproduce"):
        check.reproduces("log_bf01", ours, error)


def test_a_stale_or_missing_verdict_fails(check):
    with pytest.raises(book.ReproductionError, match="declared to differ"):
        check.differs("log_bf01", -0.604, why="a misprint")
    with pytest.raises(book.ReproductionError, match="declared to reproduce"):
        check.claim("figure1", False, "lowest -4")
    with pytest.raises(book.ReproductionError, match="declared to differ"):
        check.claim("figure1", True, "lowest -1", why="a misprint")
    with pytest.raises(book.ReproductionError, match="no verdict"):
        check.table()


def test_the_table_shows_each_verdict(check):
    for key in book.published("huang-ghosh").index:
        check.claim(key, True, "as stated")
    check.reproduces("log_bf01", -0.63, 0.01)
    check.differs("cox_p", 0.9, why="a misprint")
    check.differs("cox_se", 0.6, 0.1, why="a misprint")
    check.claim("figure1", False, "noisy", 0.5, resolved=False)
    text = " ".join(repr(check.table()).split())
    assert "−0.604 −0.630 0.01 reproduces" in text
    assert "0.31 0.90 — differs: a misprint" in text
    assert "noisy 0.5 too close to call" in text
    assert "0.5870 0.6000 0.1 too close to call" in text


def test_the_ledger_gathers_the_verdicts_of_this_build(check, monkeypatch, tmp_path):
    monkeypatch.setenv("BNPLIB_LEDGER", str(tmp_path))
    with pytest.raises(RuntimeError, match="No chapter has checked 'huang-ghosh'"):
        ledger("huang-ghosh")
    for key in book.published("huang-ghosh").index:
        check.claim(key, True, "as stated")
    for key in ("cox_p", "cox_se"):
        check.differs(key, 0.9, why="a misprint")
    check.table()
    rows = ledger("huang-ghosh").set_index("Result")
    assert rows.loc["Table 2"].tolist() == [6, 4, "differs: a misprint (2×)"]
    assert rows["Checks"].sum() == len(book.published("huang-ghosh"))


def test_the_ledger_page_names_every_file_of_printed_numbers():
    root = Path(__file__).parents[2]
    page = (root / "chapters/appendix/ledger.md").read_text(encoding="utf-8")
    assert [p.stem for p in root.glob("data/published/*.csv") if f'"{p.stem}"' not in page] == []
