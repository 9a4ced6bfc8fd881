from worker import logs


def test_a_repeating_thing_is_let_through_once_a_minute_with_the_count(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(logs.time, "monotonic", lambda: now[0])
    throttle = logs.Throttle()
    assert [throttle.admit(thing) for thing in "aaba"] == [0, None, 0, None]
    now[0] += logs.QUIET_SECONDS
    assert throttle.admit("a") == 2
