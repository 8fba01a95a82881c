"""What the core derives for an author, and the rules of `check` that try a system's features."""

import pydoc
from typing import Annotated, NamedTuple

import gymnasium
import numpy as np
import pytest

import mec_bench
import mec_gym
import sensors
from mec_agents import training
from mec_baselines import Guide, Suite
from mec_baselines import author as agents_author
from mec_gym import author
from mec_gym.author import Floats, Ints, Quantity, State, Traffic
from mec_gym.wrappers import MultiDiscreteAction
from toy_systems import RelayParams, Relays, RelaySlot

pytestmark = pytest.mark.filterwarnings("ignore:.*runs in plain Python")


def relays(members=None, **parts):
    """The toy system, with other members or other parts of its model."""
    model = Relays.model._replace(**parts)
    return type("Changed", (Relays,), {"model": model} | (members or {}))


def slot_with(**fields):
    return NamedTuple("Slot", [*(RelaySlot.__annotations__ | fields).items()])


class Unmarked(NamedTuple):
    scores: Annotated[Floats, Quantity("device relay")]
    send: Annotated[Floats, Quantity("device")]
    green: Annotated[Floats, Quantity("relay")]


class WrongAxis(NamedTuple):
    scores: Annotated[Floats, Quantity("device relay", choice_of="device")]


def test_a_choice_is_found_by_the_shape_of_the_mask(register):
    name = register(relays({"allowed": lambda self, slot: slot.toll < 2}, Action=Unmarked))
    env = MultiDiscreteAction(gymnasium.make(name), levels=2)
    assert env.action_space.nvec.tolist() == [2] * 8
    assert mec_bench.check(name, slots=10).rules["discrete"].outcome == "ok"


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (
            relays(Slot=slot_with(count=Annotated[Ints, State("device")])),
            "count is declared to hold integers",
        ),
        (
            relays(Slot=slot_with(count=Annotated[int, Traffic("")])),
            "count is declared to hold integers",
        ),
        (
            relays(Slot=slot_with(load=Annotated[Floats, State("", kind="qeue")])),
            "did you mean 'queue'",
        ),
        (relays(Slot=slot_with(load=Annotated[Floats, Traffic("", kind="queue")])), "only a State"),
        (relays(Action=WrongAxis), "make device its last axis"),
        (relays({"derived_params": lambda self, instance: {}}), "room is not an argument"),
        (
            relays({"derived_params": lambda self, instance: {"rom": 1}}),
            "derived_params returns rom",
        ),
    ],
)
def test_a_wrong_declaration_is_named(register, system, cause):
    with pytest.raises(ValueError, match=cause):
        gymnasium.make(register(system))


def test_parameters_and_codings_are_derived(register):
    env = gymnasium.make(register(Relays), unit=50)
    assert env.unwrapped.system.params == RelayParams(unit=50, room=300)
    assert list(env.unwrapped.system.codings) == list(RelaySlot._fields)
    assert not mec_bench.check(env.spec.id, slots=30, unit=50).broken


def test_a_class_is_registered_by_its_location():
    mec_gym.register("ByClass-v0", Relays, slots=5)
    assert gymnasium.registry.pop("ByClass-v0").kwargs == {"system": "toy_systems:Relays"}

    class Local(Relays):
        pass

    with pytest.raises(ValueError, match="at the top of a module"):
        mec_gym.register("ByClass-v0", Local, slots=5)


def goes_negative(params, slot, action):
    info = Relays.model.advance(params, slot, action)
    slot.waiting[:] -= 5
    return info


@pytest.mark.parametrize(
    ("system", "rule", "cause"),
    [
        (
            relays({"allowed": lambda self, slot: np.ones((3, 4), bool)}, Action=Unmarked),
            "discrete",
            "choice_of=",
        ),
        (relays({"allowed": lambda self, slot: slot.toll < 0}), "discrete", "no option"),
        (relays({"device_cost": lambda *_: 1.0}), "devices", "add up to 3"),
        (relays({"scene": lambda *_: 1 / 0}), "picture", "ZeroDivisionError"),
        (
            relays({"scenarios": {"big": author.Scenario("", {"units": 9})}}),
            "scenarios",
            "scenario big: unknown argument",
        ),
        (relays({"traits": lambda self: {"size": ("relay", np.ones(3))}}), "dicts", "trait size"),
        (relays({"decision_limits": lambda self: {"sent": (0, 1)}}), "dicts", "names sent"),
        (relays(advance=goes_negative), "control", "waiting counts as a queue"),
    ],
)
def test_a_broken_feature_is_named(register, system, rule, cause):
    broken = mec_bench.check(register(system), slots=10).broken
    assert list(broken) == [rule] and cause in broken[rule]


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device")]


def solve(params, knobs, stream, slot, prices, decision):
    decision.send[:] = np.where(prices.energy * params.j_per_kb < 1, 1, -1)


GUIDE = Guide(
    Prices,
    solve,
    summary=("battery",),
    ranges=lambda system: {"energy": agents_author.Range(2.0)},
    rule=agents_author.battery_rule,
    limits=agents_author.BATTERY_LIMITS,
    senses=lambda system, slots: agents_author.battery_senses(system, slots, "device"),
)
SUITE = Suite({}, guide=GUIDE)
FLAT = Suite(
    {},
    guide=GUIDE._replace(
        senses=lambda system, slots: GUIDE.senses(system, slots)._replace(
            gauges=[slots.battery.sum(1)]
        )
    ),
)


def test_a_guide_needs_no_hour_and_its_wrong_shapes_are_named(register, tmp_path):
    def with_suite(suite):
        return register(type(suite, (sensors.Sensors,), {"baselines": f"{__name__}:{suite}"}), 10)

    name = with_suite("SUITE")
    assert not mec_bench.check(name, slots=10).broken
    run = training.plan(name, algo="learned", tuning={"steps": 40, "pairs": 2})
    assert min(training.train(run, tmp_path).scores) > 0
    cause = mec_bench.check(with_suite("FLAT"), slots=10).broken["control"]
    assert "agent learned: the Guide's senses: gauges[0] has the shape (2,)" in cause


def test_help_explains_a_rule_a_choice_and_a_guide():
    assert "rule(params, slot, decision)" in pydoc.render_doc(author.System)
    assert 'choice_of="server"' in pydoc.render_doc(author.Quantity)
    assert "solve(params, knobs, stream, slot, prices, decision)" in pydoc.render_doc(Guide)
