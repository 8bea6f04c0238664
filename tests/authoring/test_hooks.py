import pytest

RECORDER = """
    def lollipy_run_started(run):
        print("started", run.engine.algorithm.name, run.settings["input"])

    def lollipy_query_answered(run, query):
        print("answered", query.number, query.events, len(query.result))

    def lollipy_run_finished(summary):
        print("finished", summary.events, summary.queries)

    def lollipy_open_source(name):
        return batches() if name == "feed:" else None

    def batches():
        try:
            yield [(0, 1, 2.0), ("q",)]
            print("acknowledged")
            yield []
            yield [{"src": 1, "dst": 2, "weight": LAST}, ("q",)]
        finally:
            print("source closed")

    def lollipy_open_sink(name):
        return Sink() if name == "sink:" else None

    class Sink:
        def write(self, result, query):
            print("wrote", query, result.column("distance").tolist())

        def commit(self):
            print("committed")

        def close(self):
            print("sink closed")
"""
RUN = "run plugin=hooks.py input=feed: changes=sink: workers=1"


@pytest.mark.parametrize("keys", ["", "state=saved"])
def test_the_order_of_hooks(write, cli, keys):
    write("hooks.py", RECORDER.replace("LAST", "3.0"))
    done = cli(f"{RUN} {keys}")
    assert done.out.splitlines() == [
        "started sssp_del ('feed:',)",
        "answered 1 1 2",
        "wrote 1 [0.0, 2.0]",
        "acknowledged",
        "answered 2 2 3",
        "wrote 2 [5.0]",
        "source closed",
        "committed",
        "finished 2 2",
        "sink closed",
    ], done.err


def test_a_bad_event_is_named_and_nothing_is_committed(write, cli):
    write("hooks.py", RECORDER.replace("LAST", "-3.0"))
    done = cli(RUN)
    assert (done.status, done.out.splitlines()[-3:]) == (2, ["acknowledged", "source closed", "sink closed"])
    assert "row 3" in done.err
    assert "negative" in done.err


def test_other_names_are_left_to_the_engine(write, cli):
    write("hooks.py", RECORDER)
    write("in.log", "a 1 2 4.5\n")
    assert "2,4.5,1" in cli("run plugin=hooks.py input=in.log output=- workers=1").out


@pytest.mark.parametrize(
    ("source", "causes"),
    [
        ("def lollipy_run_start(run): pass", ["hooks.py, line 1", "Did you mean 'lollipy_run_started'"]),
        ("def lollipy_run_started(engine): pass", ["hooks.py, line 1", "def lollipy_run_started(run)"]),
        ("def lollipy_run_started():\n    1 / 0", ['hooks.py", line 2', "ZeroDivisionError"]),
        ("def lollipy_open_source():\n    return [(1, 2)]", ["must give lists of events"]),
        ("def lollipy_open_sink():\n    return 5", ["needs a method write(result, query)"]),
    ],
)
def test_a_wrong_hook_is_explained(write, cli, source, causes):
    write("hooks.py", source)
    done = cli("run plugin=hooks.py input=grid:3 output=out.csv workers=1")
    assert done.status == 1
    assert all(cause in done.err for cause in causes), done.err
