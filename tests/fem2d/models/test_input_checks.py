"""The check before every calculation: implausible rates and curves, and impossible life cycles."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from channels import species as published
from folders import FAULTS, ROOT

import fem2d
from fem2d import InputError, Preference, rate
from fem2d.models.plausibility import check_inputs

DAY = 86400
RIVER = fem2d.Channel.uniform(length=500, velocity=0.01, width=5)
MIDGE = fem2d.read_species(ROOT / "meshes" / "midge.toml")


@pytest.fixture(scope="module")
def meander():
    return fem2d.read_flow(ROOT / "meshes" / "meander.vtu")


@pytest.mark.parametrize(
    ("name", "count", "words"),
    [
        ("bare", 5, ["'birth' is 4,320 per day", '"0.05 /day"']),
        ("bare_settling", 1, ["'settling' is 432,000 per day", '"5 /day"']),
        ("cm", 1, ["depth curve of 'birth' runs to 120 m", '"30 cm"']),
        ("pct", 1, ["up to 100", "per cent"]),
    ],
)
def test_slips_in_species_files(meander, name, count, words):
    found = check_inputs(fem2d.read_species(FAULTS / "rates" / f"{name}.toml"), meander)
    assert len(found) == count
    assert [each for each in words if each not in found[0]] == []


def test_a_unit_after_a_curves_heading():
    points = fem2d.read_species(FAULTS / "rates" / "depth_ft.toml").birth.depth
    np.testing.assert_allclose(points, [(0, 0), (0.3048, 1), (1.2192, 0.3)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"birth": 0.0008}, ""),
        ({"birth": 0.002}, "8,640 offspring"),
        ({"birth": Preference(0.05, depth=[(0, 0), (1, 1)])}, '"0.05 /day"'),
        ({"birth": lambda habitat: 0.05 + 0 * habitat.x}, '"0.05 /day"'),
        ({"birth": Preference("0.05 /day", speed=[(0, 1), (40, 1), (90, 0)])}, '"40 cm/s"'),
        ({"birth": Preference("0.05 /day", depth=[(0, 0), (0.3, 1), (100, 0)])}, ""),
        ({"drift_entry": Preference("0.1 /day", speed=[(0, 1), (2, 100)])}, ""),
        ({"benthic_mortality": "2.3e-7 /day"}, "converted twice"),
        ({"benthic_mortality": "80 %/year"}, 'take 80%, write "1.61 /year"'),
        ({"benthic_mortality": "2 %/day"}, ""),
        ({"birth": "50 % per week"}, 'write "0.405 per week"'),
        ({"settling": fem2d.FallVelocity(2)}, '"2 mm/s"'),
        ({"diffusion": 8640}, '"8640 m^2/day"'),
    ],
)  # fmt: skip
def test_slips_and_their_look_alikes(changes, words):
    found = check_inputs(replace(MIDGE, **changes), RIVER)
    assert len(found) == bool(words)
    assert words in "".join(found)


@dataclass(frozen=True, kw_only=True, eq=False)
class Mover(fem2d.BenthicDrift):
    crawling: float = rate("m^2/s", default="100 m^2/day")
    upstream_crawling: float = rate("m/s", default="50 m/day")
    flight_spread: float = rate("m", default=20)
    flight_upstream: float = rate("m", default=-400, signed=True)
    flight_share: float = rate("", default=0.3)
    egg_laying: float = rate("", default=Preference(1e6, depth=[(0, 100), (1, 0)]))
    dry_mortality: float = rate("1/s", default="24 /day")
    escape: float = rate("", default=0.8)


@pytest.mark.parametrize(
    ("name", "value", "meant"),
    [
        ("crawling", 0.1, "0.1 m^2/day"),
        ("upstream_crawling", 0.5, "0.5 m/day"),
        ("flight_spread", 0.2, "0.2 km"),
        ("flight_share", 30, "30 %"),
        ("dry_mortality", 2, "2 /day"),
        ("escape", 80, "80 %"),
    ],
)
def test_rates_of_movement(name, value, meant):
    given = {
        key: getattr(MIDGE, key) for key in MIDGE.quantities() if key not in Mover.__annotations__
    }
    assert check_inputs(Mover(**given), RIVER) == ()
    (found,) = check_inputs(Mover(**given, **{name: value}), RIVER)
    assert f'"{meant}"' in found


def test_the_examples_and_the_published_rates_are_quiet():
    river = fem2d.read_channel(ROOT / "meshes" / "channel.csv")
    paths = set((ROOT / "meshes").glob("*.toml"))
    paths -= {ROOT / "meshes" / name for name in ("study.toml", "point_bars.toml")}
    assert len(paths) > 5
    for each in (published(), *map(fem2d.read_species, paths)):
        assert check_inputs(each, river) == (), each.name


def test_every_calculation_warns():
    slip = replace(MIDGE, settling=5, capacity=100)
    for result in (
        fem2d.compute_metrics(RIVER, slip),
        fem2d.simulate(RIVER, slip, "1 day", density=1),
        fem2d.solve_equilibrium(RIVER, slip),
    ):
        assert len([each for each in result.warnings if "432,000 per day" in each]) == 1
    with pytest.warns(UserWarning, match="432,000 per day"):
        fem2d.critical_length(slip, 0.01)


def own(losses, births=((0, 0, 9), (0, 0, 0), (0, 0, 0)), **members):
    """Larvae, juveniles and adults, with these matrices in units of one per day."""

    def scaled(matrix):
        return lambda _, rates: [[entry * rates["pace"] for entry in row] for row in matrix]

    namespace = {
        "__annotations__": {"pace": float, "diffusion": float},
        "pace": rate("1/s", default=1 / DAY),
        "diffusion": rate("m^2/s", default=0.5),
        "stages": ("larvae", "juveniles", "adults"),
        "newborn_stage": "larvae",
        "losses": scaled(losses),
        "births": scaled(births),
        **members,
    }
    return dataclass(frozen=True, kw_only=True, eq=False)(
        type("Snail", (fem2d.Model,), namespace)
    )()


SOUND = np.array([[4, 0, 0], [-3, 2, 0], [0, -1, 1]])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            own(np.abs(SOUND)),
            r"losses\(\)\[1\]\[0\], the effect of 'larvae' on 'juveniles', is pos",
        ),
        (own(-SOUND), r"losses\(\)\[0\]\[0\].* is negative"),
        (own(SOUND.T), r"'larvae' never reach 'adults'.*\[0\]\[1\].* transposed"),
        (own([[9, -8, 0], [-1, 3, -1], [0, -1, 2]]), r"losses\(\)\[0\]\[1\].* transposed"),
        (own([[4, 0, 0], [-3, 2, 0], [0, 0, 1]]), "never reach 'adults'"),
        (own(SOUND[:2]), r"losses\(\) returns 2 row\(s\) for 3"),
        (own([[4, 0, 0], [-3, 2], [0, -1, 1]]), r"\[1\], the row of 'juveniles', has 2"),
        (own(SOUND * np.nan), r"\[0\]\[0\].* not a finite number"),
        (own(SOUND, [[0, 0, -9], [0, 0, 0], [0, 0, 0]]), r"births\(\)\[0\]\[2\].* is negative"),
        (own(SOUND, [[0, 0, 0], [0, 0, 0], [9, 0, 0]]), r"births\(\)\[2\]\[0\].* go to 'larvae'"),
        (own(SOUND, newborn_stage="eggs"), "'newborn_stage', one of: larvae"),
        (own(SOUND, stages="larvae"), "needs a comma"),
        (own(SOUND, simulation_rates=("pace",)), "asks for the rate 'pace'"),
    ],
)
def test_what_cannot_be_a_life_cycle_is_named(model, message):
    with pytest.raises(InputError, match=f"The model Snail.*{message}"):
        fem2d.compute_metrics(RIVER, model)


def test_a_departure_that_is_left_off_the_diagonal():
    assert check_inputs(own(SOUND), RIVER) == ()
    (found,) = check_inputs(own([[1, 0, 0], [-3, 2, 0], [0, -1, 1]]), RIVER)
    assert "more individuals out of 'larvae' than losses()[0][0]" in found


def test_a_rate_of_zero_may_end_the_cycle():
    mussel = fem2d.read_species(ROOT / "meshes" / "mussel.toml")
    assert fem2d.compute_metrics(RIVER, replace(mussel, fecundity=0)).r0 == 0


def test_a_channel_whose_discharge_is_in_litres():
    (found,) = check_inputs(MIDGE, fem2d.Channel([0, 9], width=2, depth=0.5, discharge=200))
    assert "200 m/s" in found
    assert "L/s" in found
