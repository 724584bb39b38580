"""What edits change for a population, the maps of gain, and the ranking of places."""

from dataclasses import replace

import numpy as np
import pytest
from channels import RATES, channel, line_metrics, species, split_in_four
from life_cycles import mussel
from moving import BOTH, CRAWLS, FLIES, NYMPH, nymph, riffles
from staged import insect

import fem2d
from fem2d import Edit, InputError, Riffle, Settings, compare_edits, compute_gains, rank_places
from hydraulics import solve_flow, straight_reach

REPEATS = Settings(repeat=True)
EXACT = Settings(repeat=True, refine=False, tolerance=1e-5)
CROWDING = {"competition": 0.01, "juvenile_length": 0.005, "adult_length": 0.02}
POND = channel(0.0002, length=60, width=4, spacing=2)
EVERYWHERE = {"at": (0, 0), "radius": 2000}


@pytest.fixture(scope="module")
def flume():
    return solve_flow(straight_reach(length=60, width=10, spacing=2.5, discharge=2))


@pytest.mark.parametrize(
    "nothing", [{"factors": {"birth": 1}}, {"raise_by": 0}, {"roughness": 0.1}], ids=str
)
def test_an_edit_of_nothing_changes_nothing(flume, nothing):
    found = compare_edits(flume, nymph(**FLIES), Edit(at=(30, 0), radius=4, **nothing), REPEATS)
    assert found.r0_change == pytest.approx(0, abs=1e-6)
    assert found.abundance_change == pytest.approx(0, abs=1e-6 * found.abundance)
    assert (found.river.fill, found.river.cut) == (0, 0)
    assert found.river.rise < 1e-6


@pytest.mark.parametrize(
    "animal", [nymph(), nymph(**CRAWLS), nymph(**FLIES), insect()], ids=["d", "c", "f", "stages"]
)
def test_doubling_births_everywhere_doubles_r0(animal):
    doubled = Edit(**EVERYWHERE, factors={"birth": 2})
    found = compare_edits(riffles(spacing=2), animal, doubled, REPEATS)
    assert found.r0_change == pytest.approx(found.r0, rel=1e-3)
    assert found.r0_change_error < 0.06 * found.r0


def test_a_patch_of_gravel_gives_what_an_independent_solver_in_1d_does():
    gravel = Edit(polygon=[[200, -9], [400, -9], [400, 29], [200, 29]], factors={"birth": 1.5})
    found = compare_edits(channel(0.003, spacing=10), species(), gravel)
    before, after = (
        line_metrics(0.003, lambda x, k=k: RATES["birth"] * np.where(abs(x - 300) < 100, k, 1))[0]
        for k in (1.0, 1.5)
    )
    assert abs(found.r0_change - (after - before)) < found.r0_change_error < 0.1 * (after - before)


def test_a_riffle_s_gain_moves_by_less_than_its_error_when_the_mesh_is_halved():
    reach = solve_flow(straight_reach(length=60, width=10, spacing=5, discharge=2))
    suited = fem2d.Preference(2 * NYMPH["birth"], speed=[(0, 0.1), (1, 1)])
    riffle, animal = Riffle(distance=20, height=0.25, length=30), nymph(**FLIES, birth=suited)
    first = compare_edits(reach, animal, riffle, REPEATS)
    halved = solve_flow(split_in_four(first.river.unedited))
    second = compare_edits(halved, animal, riffle, REPEATS)
    assert abs(second.r0_change - first.r0_change) < first.r0_change_error < abs(first.r0_change)


@pytest.mark.parametrize(
    ("animal", "rate"),
    [
        (nymph(**CRAWLS, capacity=3), "birth"),
        (nymph(**CRAWLS, capacity=3), "capacity"),
        (nymph(**FLIES, capacity=3), "benthic_mortality"),
        (nymph(**FLIES, capacity=3, egg_laying=1), "egg_laying"),
        (nymph(**BOTH, capacity=3), "drift_entry"),
        (nymph(**BOTH, capacity=3), "settling"),
        (insect(1, nymph={"capacity": 3}), "nymph.eggs"),
        (insect(0.5, nymph={"capacity": 3}), "nymph.mortality"),
        (insect(0.5, nymph={"capacity": 3}), "egg.survival"),
        (mussel(**CROWDING, season="60 days"), "larval_mortality"),
        (mussel(**CROWDING), "survival"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_maps_of_gain_agree_with_direct_solves_of_a_patch(animal, rate):
    flow, settings, step = riffles(spacing=2), EXACT, 0.02
    if animal.yearly:
        flow, settings = POND, replace(EXACT, repeat=False)
    mapped = compute_gains(flow, animal, settings, factors={rate: 1 + step})

    def patch(x):
        return np.exp(-(((x - 20) / 6) ** 2))

    def solved(sign):
        given = getattr(animal, rate)
        edited = animal.with_rates({rate: lambda k: given * (1 + sign * step * patch(k.x))})
        r0 = fem2d.compute_metrics(flow, edited, settings).r0
        return np.array([r0, fem2d.compute_abundance(flow, edited, settings).value])

    weights = mapped.areas * patch(mapped.mesh.points[:, 0])
    expected = [weights @ mapped.maps[name] for name in ("r0_gain", "abundance_gain")]
    assert expected == pytest.approx((solved(1) - solved(-1)) / 2, rel=0.02, abs=1e-9)


def test_in_a_uniform_river_the_gain_in_abundance_has_a_closed_form():
    """With no net loss to drift, N = K (1 - m / r)."""
    animal = nymph(capacity=3, drift_mortality=0)
    mapped = compute_gains(channel(0.2, length=60, width=4, spacing=2), animal, EXACT)
    share = NYMPH["benthic_mortality"] / NYMPH["birth"]
    by_births, by_room = 0.1 * 3 * share, 0.1 * 3 * (1 - share)
    assert mapped.maps["abundance_gain"] == pytest.approx(by_births + by_room, rel=0.01)


def test_a_population_that_dies_out_gains_no_animals_and_a_large_factor_is_doubted():
    animal = nymph(birth=NYMPH["birth"] / 10)
    mapped = compute_gains(riffles(spacing=2), animal, EXACT, factors={"birth": 3})
    assert not mapped.maps["abundance_gain"].any()
    assert "edit.first_order" in [each.kind for each in mapped.warnings]
    with pytest.raises(InputError, match="acts on movement"):
        compute_gains(riffles(spacing=2), animal, factors={"diffusion": 2})


def test_a_short_season_gets_no_map_of_abundance_rather_than_a_wrong_one():
    mapped = compute_gains(POND, mussel(**CROWDING, season="6 hours"), Settings(refine=False))
    assert "abundance_gain" not in mapped.maps
    assert "abundance.missing" in [each.kind for each in mapped.warnings]


GRAVEL = Edit(radius=4, factors={"birth": 1.5})


def test_like_places_are_tied(flume):
    places = rank_places(flume, nymph(**FLIES), GRAVEL, 4, REPEATS)
    assert [(each.rank, each.worst_rank) for each in places] == [(1, 4)] * 4
    assert all(each.gain > each.gain_error and each.rank_per_m3 is None for each in places)


def test_gravel_helps_most_where_births_are_best_and_a_lost_place_is_named(flume):
    animal = nymph(**FLIES, birth=lambda k: NYMPH["birth"] * (1 + k.x / 20))
    places = rank_places(flume, animal, GRAVEL, [(10, 0), (500, 0), (50, 0), (30, 0)], REPEATS)
    assert [(k.number, k.rank, k.worst_rank) for k in places] == [
        *[(3, 1, 1), (4, 2, 2), (1, 3, 3)],
        (2, None, None),
    ]
    assert "place 2" in places[-1].failed
    assert [each.checked for each in places] == [True, True, False, False]


def test_a_place_s_gain_is_that_of_the_same_edit_and_is_shared_among_its_cubic_metres(flume):
    animal, riffle = nymph(**FLIES), Riffle(height=0.15, length=16, factors={"birth": 1.5})
    (place,) = rank_places(flume, animal, riffle, [(30, 0)], REPEATS, by="abundance")
    alone = compare_edits(flume, animal, replace(riffle, at=(30, 0)), REPEATS)
    assert place.gain == pytest.approx(alone.abundance_change, rel=0.05)
    assert place.gain_per_m3 == pytest.approx(place.gain / (0.15 * 8 * 10), rel=0.02)
    assert place.rise == pytest.approx(alone.river.rise, rel=0.05)


def test_a_structure_to_rank_has_no_place_of_its_own(flume):
    with pytest.raises(InputError, match="has none of its own"):
        rank_places(flume, nymph(), replace(GRAVEL, distance=5))
    with pytest.raises(InputError, match="give 1 to 500"):
        rank_places(flume, nymph(), GRAVEL, 10**9)


@pytest.mark.parametrize(("second", "is_doubted"), [(0.99, True), (0.5, False)])
def test_the_map_is_doubted_where_another_refuge_could_take_over(second, is_doubted):
    x = (pond := channel(0.0002, length=200, width=4, spacing=2)).points[:, 0]
    beds = np.exp(-(((x - 50) / 8) ** 2)) + second * np.exp(-(((x - 150) / 8) ** 2))
    animal = nymph(birth=NYMPH["birth"] * beds, diffusion=1e-3)
    kinds = [each.kind for each in compute_gains(pond, animal).warnings]
    assert ("edit.rival_refuges" in kinds) == is_doubted
