from ecglib.display.tables import crosswise


def test_our_figures_and_the_papers_get_a_line_each_in_the_order_given():
    pair = {"ours": 1, "paper": 2}
    grid = crosswise({("WT", "QDA"): pair, ("CARD", "QDA"): pair, ("WT", "LDA"): {"ours": 3}})
    assert list(grid.columns) == ["QDA", "LDA"]
    assert list(grid.index) == [(row, who) for row in ("WT", "CARD") for who in pair]
    assert grid["LDA"].dropna().to_dict() == {("WT", "ours"): 3}
