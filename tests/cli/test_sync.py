"""Whole tables on the command line."""

DAYS = {
    "2025-03-01": "s,a,1\na,b,1\n",
    "2025-03-02": "a,b,1\ns,a,1\n",
    "2025-03-03": "s,a,1\ns,b,5\n",
}
CHANGES = [("1", "a", "1", "s"), ("1", "b", "2", "a"), ("1", "s", "0", ""), ("3", "b", "5", "s")]


def stacked(days):
    return "src,dst,weight,export\n" + "".join(f"{row},{day}\n" for day in days for row in DAYS[day].split())


def test_each_input_is_a_whole_graph(lollipy, tmp_path):
    for day, rows in DAYS.items():
        (tmp_path / f"{day}.csv").write_text("src,dst,weight\n" + rows.strip())
    keys = ["run", "sync=true", "source=s", "state=state", "changes=changes.csv", "output=-"]
    for count in (1, 3):  # the second run resumes
        outcome = lollipy(*keys, *(f"input={day}.csv" for day in list(DAYS)[:count]))
    assert outcome.distances == {"s": 0, "a": 1, "b": 5}
    assert [tuple(line.split(",")) for line in (tmp_path / "changes.csv").read_text().split()[1:]] == CHANGES
    assert (
        "was saved with sync=True" in lollipy(keys[0], *keys[2:], *(f"input={day}.csv" for day in DAYS)).err
    )


def test_runs_of_one_column(run):
    assert run(stacked(DAYS), "sync_by=export source=s changes=-").rows == CHANGES
    timed = run(stacked(DAYS), "sync_by=export source=s changes=- with_time=true").rows
    assert "2025-03-03" in " ".join(timed[-1])
    numbered = "0 1 1 10\n1 2 1 10\n0 2 7 11\n"
    assert run(numbered, "columns=src,dst,weight,time sync_by=time output=-").distances[str(2)] == 7


def test_a_table_that_has_gained_a_day_is_continued(run, tmp_path):
    for count in (2, 3):
        assert (
            run(stacked(list(DAYS)[:count]), "sync_by=export source=s state=state changes=c.csv").status == 0
        )
    assert [tuple(line.split(",")) for line in (tmp_path / "c.csv").read_text().split()[1:]] == CHANGES


def test_mistakes(run):
    assert "has come before" in run(stacked([*DAYS, "2025-03-01"]), "sync_by=export").err
    assert "Did you mean 'export'" in run(stacked(DAYS), "sync_by=exprt").err
    assert "takes no query_every" in run(stacked(DAYS), "sync=true query_every=1").err
    assert "row 2: this row removes" in run("a 1 2\nd 1 2\n", "sync=true").err
