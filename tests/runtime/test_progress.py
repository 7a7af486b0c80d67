import sys

from lapqht_fem.runtime import progress


def test_log_of_an_hour_gets_a_few_plain_lines(capsys, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.Progress(True) as shown:
        for second in range(3600):
            clock[0] = second
            if second % 10 == 0:
                shown.stage(f"harmonic {second // 10}")
            shown.report(second % 10 / 10)
    log = capsys.readouterr().err
    assert "\r" not in log and log.startswith("harmonic 0\n") and 10 < log.count("\n") < 20


def test_terminal_gets_a_bar_unless_it_is_switched_off(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for wanted in (True, False):
        with progress.Progress(wanted) as shown:
            shown.stage("mesh")
        assert ("mesh: 100%|" in capsys.readouterr().err) == wanted
