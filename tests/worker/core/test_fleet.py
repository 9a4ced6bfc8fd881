import pytest

from schemas.errors import InputError
from schemas.times import format_time
from tests.support.telemetry import stepping
from worker.core.fleet import Fleet, file_samples
from worker.settings.recipe import Recipe


@pytest.mark.parametrize(("header", "line"), [("time,s0", "{},{}"), ("time,tag,value", "{},s0,{}")])
def test_the_alarms_before_a_bad_line_come_out_before_its_error(tmp_path, header, line):
    lines = [line.format(format_time(time), values["s0"]) for _, time, values in stepping(["A"], 450)]
    path = tmp_path / "pump.csv"
    path.write_text("\n".join([header, *lines, line.format("0000-00-00 00:00:00", 1), ""]))
    recipe = Recipe.build("auto", {})
    alarms = Fleet("test", recipe).run(file_samples(str(path), recipe, None))
    assert next(alarms)["change_index"] == 400
    with pytest.raises(InputError, match="line 452"):
        next(alarms)
