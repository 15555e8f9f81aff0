from ecglib.chapters.ledger.claims import ClaimSheet, claims, read_ledger
from ecglib.chapters.ledger.figures import against_papers, readable, status_counts
from ecglib.evaluation.predictions import Estimate


def test_a_measured_claim_shows_in_the_count_the_plot_and_the_table(tmp_path):
    shares = claims().query("method == 'variance' and unit == 'share' and about == 'patients'")
    item, paper = shares.iloc[0][["item", "paper"]]
    sheet = ClaimSheet("variance", synthetic=False)
    sheet.record(item, Estimate(0.2, 0.1, 0.3), "a remark")
    sheet.write(tmp_path)
    ledger = read_ledger(tmp_path)
    counts = status_counts(ledger)
    assert counts.loc["variance"].sum() == len(claims().query("method == 'variance'"))
    assert counts.loc["variance", "differs"] == 1

    rows = ledger[ledger["method"] == "variance"]
    drawn = {line.get_label(): line for line in against_papers(rows, "").axes[0].lines}
    assert drawn["differs"].get_xydata().tolist() == [[float(paper), 0.2]]
    table, notes = readable(rows)
    row = table.set_index("figure").loc[item]
    assert (row["ours"], notes[int(row["note"]) - 1]) == (
        "20.0% (10.0%\xa0to\xa030.0%)",
        "a remark",
    )
