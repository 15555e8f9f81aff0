from ecglib.chapters.ledger import ClaimSheet, claims
from ecglib.evaluation import Estimate


def test_a_measured_claim_shows_in_the_count_the_plot_and_the_table(tmp_path, capsys, run_ledger):
    shares = claims().query("method == 'variance' and unit == 'share' and about == 'patients'")
    item, paper = shares.iloc[0][["item", "paper"]]
    sheet = ClaimSheet("variance", synthetic=False)
    sheet.record(item, Estimate(0.2, 0.1, 0.3), "a remark")
    sheet.write(tmp_path)
    names = run_ledger(tmp_path)

    counts = names["counts"].xs("variance", level="method")
    assert counts.to_numpy().sum() == len(claims().query("method == 'variance'"))
    assert counts["differs"].sum() == 1
    lines = names["against_the_paper"]("variance").axes[0].lines
    drawn = {line.get_label(): line.get_xydata().tolist() for line in lines}
    assert drawn["differs"] == [[float(paper), 0.2]]
    shown = capsys.readouterr().out
    assert r"20.0% (10.0%\xa0to\xa030.0%)" in shown and ". a remark" in shown
