"""`mec-gym check` passes sound systems, and names each kind of fault that is put into one."""

import json
import random
import re
from typing import Annotated, NamedTuple

import numpy as np
import pytest

import mec_bench
import sensors
from helpers import ROOT, run_command, sized
from mec_gym import author
from mec_gym.author import Floats, jitable

EXAMPLE = (ROOT / "docs/examples/sensors.py").read_text()


def changed(members=None, **parts):
    """The example, with other members of its class or other parts of its model."""
    own = {"model": sensors.Sensors.model._replace(**parts), "bound": lambda self, slots: 1e9}
    return type("Changed", (sensors.Sensors,), own | (members or {}))


def after_draw(fault, **parts):
    def draw(params, stream, slot):
        sensors.draw(params, stream, slot)
        fault(params, slot)

    return changed(draw=draw, **parts)


def with_info(**entries):
    return changed(advance=lambda *given: sensors.advance(*given)._replace(**entries))


def writes_past_the_end(params, slot):
    slot.data_kb[params.num_devices] = 1.0


def uses_np_random(params, slot):
    slot.harvest[:] = np.random.rand(4)


def uses_random(params, slot):
    slot.harvest[:] = random.random()


def uses_a_fresh_generator(params, slot):
    slot.harvest[:] = np.random.default_rng().random(4)


def wears_params_out(params, slot):
    params.j_per_kb[:] *= 1.01


def reads_the_battery(params, slot):
    slot.harvest[:] /= 1 + slot.battery


def writes_the_battery(params, slot):
    slot.battery[:] = 1.0


def leaves_its_range(params, slot):
    slot.data_kb[:] *= 2


def remembers(params, stream, slot):
    earlier = slot.harvest.copy()
    sensors.draw(params, stream, slot)
    slot.harvest[:] = (slot.harvest + earlier) / 2


class SlotWithScratch(NamedTuple):
    data_kb: Annotated[Floats, author.Traffic("device")]
    harvest: Annotated[Floats, author.Traffic("device")]
    battery: Annotated[Floats, author.State("device")]
    count: Annotated[Floats, author.Scratch("")]


def counts_in_scratch(params, slot, action):
    slot.count[0] += 1
    return sensors.advance(params, slot, action)._replace(score=slot.count[0])


def copies(params, slot, source, target):
    target.send[:] = source.send


def halves(params, slot, source, target):
    target.send[:] = source.send / 2


def fails(params, slot, action):
    action.send[4] = 1


def gambles(params, slot, action):
    action.send[:] = np.random.uniform(-1, 1, 4)


@jitable
def draw_compiled(params, stream, slot):
    author.fill_uniform(slot.data_kb, stream, params.data_kb)


@jitable
def overflows(params, slot, action):
    """Python's integers grow without limit, and those of machine code wrap around."""
    value = float(params.num_devices**40)
    return author.EnergyInfo(value, value, 0.0, 0.0, 0.0, 0.0, 0.0)


@jitable
def calls_python(params, slot, action):
    return sensors.advance(params, slot, action)


FAULTS = {
    "index": (
        after_draw(writes_past_the_end),
        "runs",
        r"IndexError.*test_check.py, line \d+: `slot.data_kb\[params.num_devices\] = 1.0`",
    ),
    "nan": (with_info(score=np.nan), "runs", r'info\["score"\] is nan in slot 0'),
    "array": (with_info(score=np.ones(4)), "runs", "one number as score"),
    "no info": (changed(advance=lambda *_: 1.0), "runs", "must return the model's EnergyInfo"),
    "np.random": (after_draw(uses_np_random), "seed", "uses np.random in place of the seed"),
    "random": (after_draw(uses_random), "seed", "uses random in place of the seed"),
    "generator": (after_draw(uses_a_fresh_generator), "seed", "harvest differs in slot 0"),
    "params": (after_draw(wears_params_out), "seed", "not a part of params"),
    "actions": (after_draw(reads_the_battery), "traffic", "harvest depends on the actions"),
    "memory": (changed(draw=remembers), "traffic", "harvest depends on earlier slots"),
    "state": (after_draw(writes_the_battery), "traffic", "draw writes the state battery"),
    "scratch": (
        changed(Slot=SlotWithScratch, advance=counts_in_scratch),
        "scratch",
        "if count is overwritten",
    ),
    "clipped": (after_draw(leaves_its_range), "observation", "data_kb is .* an agent sees 3"),
    "ledger": (with_info(used_j=0.0), "ledger", "stored_j grows by"),
    "encode": (changed(decide=copies, encode=halves), "encode", "gives another send"),
    "differs": (
        changed(draw=draw_compiled, advance=overflows),
        "compiled",
        "differs in slot 0 between the compiled and the plain system",
    ),
    "no compile": (
        changed(draw=draw_compiled, advance=calls_python),
        "compiled",
        r"cannot compile .*test_check.py, line \d+: `return sensors.advance",
    ),
    "agent": (changed({"rules": {"mine": fails}}), "agents", r"agent mine: IndexError.*send\[4\]"),
    "gambler": (changed({"rules": {"mine": gambles}}), "agents", "agent mine scores"),
    "bound": (changed({"bound": lambda self, slots: 1.0}), "bound", "the bound is beaten"),
}


@pytest.mark.filterwarnings("ignore:.*The reward is a NaN")
@pytest.mark.parametrize(("system", "rule", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_under_its_rule(system, rule, message, register):
    broken = mec_bench.check(register(system), slots=12).broken
    assert next(iter(broken)) == rule
    assert re.search(message, broken[rule]) and broken[rule].count("\n") < 3


def test_every_system_keeps_the_contract(env_id):
    report = mec_bench.check(env_id, slots=3, **sized(env_id, 3))
    assert not report.broken
    assert all(report.rules[rule].outcome == "ok" for rule in ("traffic", "ledger", "bound"))


def test_compiled_code_is_not_run_after_an_index_error(register):
    findings = mec_bench.check(register(after_draw(writes_past_the_end))).rules
    assert findings["compiled"] == ("skipped", "mend `runs` first")


def test_the_command_on_a_users_file(tmp_path):
    (tmp_path / "good.py").write_text(EXAMPLE.replace("sensors:", "good:") + "print('hello')\n")
    done = run_command("check", "good:Sensors-v0", "--json", "--set", "num_devices=2", cwd=tmp_path)
    assert json.loads(done.stdout)["ok"] is True

    source = EXAMPLE.replace("sensors:", "bad:").replace("used_j.sum()", "used_j[0]")
    (tmp_path / "bad.py").write_text(source)
    lines = run_command("check", "bad:Sensors-v0", cwd=tmp_path, expect=1).stdout.splitlines()
    assert lines[-1] == "bad:Sensors-v0 breaks: ledger"

    (tmp_path / "typo.py").write_text("import numpy\nnumpy.zeroes(3)\n")
    error = run_command("check", "typo:Sensors-v0", cwd=tmp_path, expect=2).stderr
    assert "typo.py, line 2" in error and error.count("\n") == 1
