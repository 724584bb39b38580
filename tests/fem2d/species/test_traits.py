"""Measured traits, sources and ranges, and the command that prints a species both ways."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.linalg import expm
from typer.testing import CliRunner

import fem2d
from fem2d import InputError
from fem2d.cli import app
from fem2d.metrics.uniform import r0_from_washout
from fem2d.models import MODELS
from fem2d.species.build import species_from_traits
from fem2d.species.file import read_species_file
from fem2d.species.glossary import keys_of
from fem2d.species.profile import profile_of
from fem2d.species.starters import starters

DAY = 86400
TRAITS = {
    "eggs": "1000",
    "survival_to_adulthood": '"0.8 %"',
    "generation_time": '"100 days"',
    "drift_distance": '"6 m"',
    "drift_velocity": '"30 cm/s"',
    "daily_drift": '"20 %"',
    "drift_mortality": '"2 /day"',
    "diffusion": "0.1",
}
DENSITIES = {
    "daily_drift": None,
    "drift_density": '"0.5 /m^3"',
    "benthic_density": '"2000 /m^2"',
    "drift_depth": '"40 cm"',
}
NO_DISTANCE = {"drift_distance": None, "drift_velocity": None}
CURVE = "depth = [[0, 0], [1, 1]]"


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        lines = (f"{key} = {each}\n" for key, each in (TRAITS | changes).items() if each)
        (tmp_path / "baetis.toml").write_text("".join(lines), encoding="utf-8")
        return read_species_file(tmp_path / "baetis.toml")

    return read


def run(*arguments):
    return CliRunner().invoke(app, ["species", *map(str, arguments)])


@pytest.mark.parametrize("daughters", [0.3, 1, 1 + 1e-12, 4, 400])
def test_a_generation_multiplies_the_population_by_the_daughters_of_a_female(read, daughters):
    species = read(survival_to_adulthood=repr(daughters / 500)).model
    assert species.birth / species.benthic_mortality == pytest.approx(daughters, rel=1e-12)
    growth = species.birth - species.benthic_mortality
    assert math.exp(growth * 100 * DAY) == pytest.approx(daughters, rel=1e-12)


def test_it_bears_no_more_added_loss_than_an_animal_that_breeds_once(read):
    """With a share s of its eggs, that animal persists under an added mortality below ln(s R)/T."""
    species = read().model
    shares = np.linspace(1 / 4, 1, 7)
    borne = (shares * species.birth - species.benthic_mortality) * 100 * DAY
    assert borne[[0, -1]] == pytest.approx([0, math.log(4)], abs=1e-12)
    assert (borne[1:-1] < np.log(4 * shares[1:-1])).all()


def test_traits_give_the_r0_of_the_rates_worked_by_hand(read):
    mortality = math.log(4) / 3 / (100 * DAY)
    by_hand = fem2d.BenthicDrift(
        birth=4 * mortality,
        benthic_mortality=mortality,
        drift_mortality="2 /day",
        drift_entry=-math.log(0.8) / DAY,
        settling=0.05,
        diffusion=0.1,
    )
    for other in ({}, {**NO_DISTANCE, "drift_time": '"20 s"', "daily_drift": '"20 % per day"'}):
        r0 = r0_from_washout(read(**other).model, [0, 1e-3, 0.1])
        assert r0 == pytest.approx(r0_from_washout(by_hand, [0, 1e-3, 0.1]), rel=1e-12)


@pytest.mark.parametrize("settling", [{}, {**NO_DISTANCE, "settling": "{ fall_velocity = 0.02 }"}])
def test_the_measured_densities_are_those_that_the_model_settles_to(read, settling):
    species = read(**DENSITIES, **settling).model
    rates = {name: getattr(species, name) for name in species.quantities()} | {"settling": 0.05}
    adrift, on_bed = expm(-3600 * np.array(species.losses(rates))) @ [0, 1]
    assert adrift / 0.4 / on_bed == pytest.approx(0.5 / 2000, rel=1e-4)


def test_curves_on_eggs_shape_births_and_dates_do_not_lessen_them(read):
    plain = read().model
    shaped = read(eggs=f"{{ value = 1000, {CURVE}, months = {[0] * 9 + [1] * 3} }}").model
    place = fem2d.Habitat(*np.array([[0, 0], [0, 0], [0.25, 1], [0, 0]], dtype=float))
    assert shaped.birth(place) / plain.birth == pytest.approx([0.25, 1])
    assert shaped.benthic_mortality == plain.benthic_mortality
    corners = [[0, 0], [2, 0], [0, 2]]
    flow = fem2d.Flow.from_velocity(corners, [[0, 1, 2]], np.full(3, 0.5), np.ones((3, 2)))
    assert fem2d.weighted_usable_area(flow, shaped) == pytest.approx(1)


def test_plankton_takes_a_life_table_too():
    table = {"eggs": 2, "female_share": 1, "survival_to_adulthood": 1, "generation_time": "1 day"}
    algae = species_from_traits({**table, "diffusion": 1}, fem2d.DriftOnly)
    assert (algae.birth - algae.mortality) * DAY == pytest.approx(math.log(2))


def test_a_sample_of_the_ranges_is_the_species_with_those_figures(read):
    file = read(
        **DENSITIES,
        eggs=f"{{ value = 1000, {CURVE}, range = [500, 2000] }}",
        drift_distance='{ value = "6 m", range = [0.5, 2], relative = true }',
        diffusion="{ shear_coefficient = 0.6, range = [0.5, 4], relative = true }",
    )
    file = pickle.loads(pickle.dumps(file))
    samples = {"eggs": [1000, 1500], "drift_distance": [1, 1.5], "diffusion": [1, 3]}
    found = file.rates_for(file.numbers({key: np.array(each) for key, each in samples.items()}))
    other = read(**DENSITIES, eggs="1500", drift_distance='"9 m"').model
    assert found.pop("diffusion") == pytest.approx([1, 3])
    assert found.pop("birth") == pytest.approx([1, other.birth / file.model.birth.value])
    assert found.keys() == {"benthic_mortality", "settling", "drift_entry"}
    for name, values in found.items():
        expected = [getattr(file.model, name), getattr(other, name)]
        assert values == pytest.approx(expected, rel=1e-12, abs=0)


def test_sources_and_ranges_are_kept_and_change_no_rate(read):
    settling = '{ fall_velocity = "2 cm/s", range = ["10 mm/s", "5 cm/s"], Source = "Ö (1971)" }'
    time = '{ value = "100 days", range = ["50 days", "1 year"], distribution = "triangular" }'
    eggs = '{ value = 1000, source = "assumed" }'
    file = read(**NO_DISTANCE, settling=settling, generation_time=time, eggs=eggs)
    assert file.model.birth == read().model.birth
    assert file.ranges["settling"].numbers == pytest.approx((0.01, 0.05))
    assert file.ranges["generation_time"].numbers == pytest.approx(np.r_[50, 100, 365.25] * DAY)
    assert file.rates_for({"settling": np.array([0.05])})["settling"] == pytest.approx(2.5)
    bases = [file.entries[key].basis for key in ("settling", "eggs", "diffusion")]
    assert bases == ["Ö (1971)", "Assumed.", "No source given."]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"birth": "1e-6"}, "'eggs' and 'birth' both set 'birth'"),
        ({"drift_time": "20"}, "'drift_time' and 'drift_distance' both set 'settling'"),
        ({"drift_velocity": None}, "'drift_distance' also needs 'drift_velocity'"),
        ({"daily_drift": None}, "needs 'drift_entry'.* 'daily_drift' can stand for"),
        ({"generation_time": "100"}, 'line 3: .* "100 days"'),
        ({"drift_velocity": "30"}, 'line 5: .* "30 cm/s"'),
        ({"survival_to_adulthood": "8"}, "line 2: .* 1 or less"),
        ({"daily_drift": '"100 %"'}, "under 100 %"),
        ({"eggs": '{ field = "food" }'}, "not a field or a map"),
        ({"eggs": "1e-323"}, "check the traits' units"),
        ({"generation_time": f"{{ value = 1e7, {CURVE} }}"}, "Put the curves on 'eggs'"),
        ({"model": '"drift-only"', "drift_mortality": None}, "does not fit this model"),
        ({"egs": "1"}, "Did you mean 'eggs'"),
        ({"eggs": '{ source = "A book" }'}, "needs the 'value'"),
        ({"eggs": '{ value = 1, sorce = "A book" }'}, "Did you mean 'source'"),
        ({"eggs": "{ value = 1, source = 1971 }"}, "must be text"),
        ({"eggs": '{ value = 1, assumed = "no" }'}, "true or false"),
        ({"eggs": "{ value = 9, range = [10, 5] }"}, "low end first"),
        ({"eggs": "{ value = 9, range = 5 }"}, "two ends"),
        ({"eggs": "{ value = 9, relative = true }"}, "belongs to a range"),
        ({"drift_mortality": '{ value = "2 /day", range = [1, 3] }'}, "outside its range"),
        ({"diffusion": "{ shear_coefficient = 1, range = [0.5, 2] }"}, "relative = true"),
        ({"daily_drift": "{ value = 0.6, range = [1, 2], relative = true }"}, "1 or less"),
    ],
    ids=range(23),
)
def test_a_slip_is_named(read, changes, message):
    with pytest.raises(InputError, match=rf"baetis\.toml.*{message}"):
        read(**changes)


def test_a_life_agrees_with_animals_followed_one_by_one(read):
    file = read(drift_mortality='"50 /day"')
    species, life, random = file.model, profile_of(file).life, np.random.default_rng(1)
    leaving, ending = species.drift_entry + species.benthic_mortality, 0.05 + 50 / DAY
    alive, on_bed, adrift, drifts = 100_000, 0.0, 0.0, 0
    while alive:
        on_bed += random.exponential(1 / leaving, alive).sum()
        alive = random.binomial(alive, species.drift_entry / leaving)
        adrift, drifts = adrift + random.exponential(1 / ending, alive).sum(), drifts + alive
        alive = random.binomial(alive, 0.05 / ending)
    followed = np.array([on_bed + adrift, drifts, 0.3 * adrift, species.birth * on_bed]) / 100_000
    assert [life.lifetime, life.drifts, life.drifted, life.offspring] == pytest.approx(
        followed, rel=0.01
    )


def test_the_command_gives_back_what_was_measured(read):
    found = json.loads(run(read().files[0], "--json").stdout)
    figures = [found[key] for key in ("r_loc", "generation_time", "daily_drift")]
    assert figures == pytest.approx([4, 100 * DAY, 0.2])
    assert found["drift_distance"] == pytest.approx(0.3 / (0.05 + 2 / DAY))
    faster = json.loads(run(read().files[0], "--json", "--velocity", "60 cm/s").stdout)
    assert faster["drifted"] == pytest.approx(2 * found["drifted"])


def test_a_mussels_life_has_the_closed_form(read):
    mussel = dict.fromkeys(TRAITS) | {"model": '"mussel"', "fecundity": "100", "survival": "0.6"}
    rates = {"larval_mortality": '"1 /day"', "drift_time": '"2 days"', "season": '"1 day"'}
    life = profile_of(read(**mussel | rates | {"diffusion": "1"})).life
    assert life.r_loc == pytest.approx(100 * 0.6**2 / 0.4 * 0.5 * -math.expm1(-1.5) / 1.5)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"survival_to_adulthood": "0.8"}, "400 daughters"),
        ({"survival_to_adulthood": '"0.08 %"'}, "does not replace itself"),
        ({**NO_DISTANCE, "settling": '"0.05 /day"'}, "One drift lasts"),
    ],
)
def test_rates_that_add_up_to_no_animal_are_warned_of(read, changes, warning):
    assert warning in run(read(**changes).files[0]).stderr


@pytest.mark.parametrize("name", starters())
def test_a_starter_is_copied_once_and_accounts_for_every_figure(name, tmp_path):
    assert name in run().stdout
    result = run(name.upper(), "--out", tmp_path)
    assert (result.exit_code, result.stderr) == (0, "")
    file = read_species_file(tmp_path / f"{name}.toml")
    assert all(each.source or each.assumed for each in file.entries.values())
    on_bed = [each for each in getattr(file.model, "stage", ()) if each.lives == "bed"]
    assert all(each.dry_mortality > 0 for each in on_bed or [file.model])
    file.files[0].write_text("edited")
    assert run(name, "--out", tmp_path).exit_code == 2
    assert file.files[0].read_text() == "edited"


def test_a_missing_file_is_not_taken_for_the_starter_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("mayfly.toml").exit_code == 2
    assert "Did you mean 'mayfly'" in run("mayfy").stderr
    with pytest.raises(InputError, match=r"mayfly\.toml, or save it with 'fem2d species mayfly'"):
        fem2d.read_species("mayfly")


@pytest.mark.parametrize("model", MODELS.values())
def test_every_key_has_a_meaning(model):
    assert all(meaning for _, meaning in keys_of(model).values())
