"""The commands and the settings of docs/tutorial.md, as they stand there. Only addresses and Kafka's names differ."""

import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack

from tests.support.broker import free_port
from tests.support.site import COMMAND, NO_PROXY, ROOT, environment, json_lines, shiftwatch, until

PAGE = (ROOT / "docs/tutorial.md").read_text()
FAULTS = re.findall(r"^\| `(\w+)` \| `(\w+)` \|", PAGE, re.MULTILINE)


def commands(text):
    """By the name of each, such as `check`. One that comes twice has a list of two."""
    found = {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        program, name, *rest = shlex.split(line)
        start = [*COMMAND, name] if program == "shiftwatch" else [sys.executable, ROOT / name]
        found.setdefault(name, []).append([*start, *rest])
    return found


def faults(output):
    return [(alarm["sensors"][0]["name"], alarm["kind"]) for alarm in json_lines(output)]


def test_the_tutorial_leads_from_an_export_to_a_notification(site, tmp_path):
    board, hook, steps = free_port(), free_port(), commands(PAGE)
    (tmp_path / "plant.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    places = {
        "KAFKA__BOOTSTRAP": site.broker.address,
        "KAFKA__GROUP": site.name,
        "STREAMS__0__TOPIC": site.topic,
        "ALARMS__TOPIC": site.alarm_topic,
        "INCIDENTS__TOPIC": site.incident_topic,
        "DEAD_LETTERS__TOPIC": site.dead_letter_topic,
        "HTTP__PORT": 0,
        "BOARD__PORT": board,
        "NOTIFY__TARGETS__0__URL": f"json://127.0.0.1:{hook}/",
        "NOTIFY__GATHER": "1s",
    }
    where = {"cwd": tmp_path, "env": environment({f"SHIFTWATCH_{name}": str(at) for name, at in places.items()})}

    def run(name):
        done = subprocess.run(steps[name].pop(0), capture_output=True, text=True, **where)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("simulate")
    assert "rpm" in re.search(r"drivers = (.*?\])", run("check"))[1]
    assert faults(run("detect")) == FAULTS != []
    assert (tmp_path / "engine.html").exists()
    assert faults(run("detect")) == FAULTS
    run("send")
    assert "main-engine" in run("check")
    assert faults(run("replay")) == FAULTS

    with ExitStack() as terminals:

        def start(name, *more):
            """Returns what reads its terminal."""
            log = tmp_path / f"{name.replace('/', '-')}.log"
            out = terminals.enter_context(log.open("w"))
            process = subprocess.Popen([*steps[name].pop(0), *more], stdout=out, stderr=out, **where)
            terminals.enter_context(process)
            terminals.callback(process.send_signal, signal.SIGTERM)

            def text():
                assert process.poll() is None, log.read_text()
                return log.read_text()

            return text

        worker = start("run")
        until(lambda: "ready to watch" in worker(), worker)
        alarms = start("alarms")
        until(lambda: alarms().count("alarm_time") == len(FAULTS), alarms)
        page = start("board")
        until(lambda: "listening" in page(), page)
        with NO_PROXY.open(f"http://127.0.0.1:{board}/") as reply:
            assert b"shiftwatch" in reply.read()
        printed = start("examples/webhook.py", str(hook))
        notifier = start("notify")
        until(lambda: "main-engine, vibration" in printed(), notifier)
    assert not any(steps.values()), "the tutorial has a command that this test does not run"


def test_an_export_never_overwrites_a_file(tmp_path):
    (path := tmp_path / "engine.csv").write_text("mine")
    done = shiftwatch("simulate", "--export", path, check=False)
    assert (done.returncode, path.read_text()) == (2, "mine")
    assert "File exists" in done.stderr
