"""An escape that follows the fall rate, in species files."""

import json

import numpy as np
import pytest
from made_studies import write_species
from typer.testing import CliRunner

from fem2d import FallRate, InputError, read_species
from fem2d.cli import app
from fem2d.models.plausibility import check_inputs
from fem2d.pictures.styles import style_of
from fem2d.rates.varying import scaled
from fem2d.species.file import read_species_file

CURVE = 'fall_rate = [["5 cm/h", 1], ["60 cm/h", 0.1]]'


def species_file(folder, line):
    write_species(folder / "midge.toml", line)
    return folder / "midge.toml"


def test_the_curve_is_read_with_its_months_and_keeps_both_when_scaled(tmp_path):
    line = f"escape = {{ value = '90 %', {CURVE}, months = {[0.5] * 6 + [1] * 6} }}"
    halved = scaled(read_species(species_file(tmp_path, line)).escape, 0.5)
    assert (type(halved.value), halved.months[0]) == (FallRate, 0.5)
    assert halved.value.value == pytest.approx(0.45)
    assert halved.value.factors(np.array([0, 0.325, 9]) / 3600) == pytest.approx([1, 0.55, 0.1])


def test_the_species_command_shows_it_and_its_range_gives_factors(tmp_path):
    path = species_file(tmp_path, f"escape = {{ value = 0.8, {CURVE}, range = [0.4, 1] }}")
    shown = CliRunner().invoke(app, ["species", str(path), "--json"]).stdout
    assert json.loads(shown)["rates"]["escape"] == 0.8
    assert "0.8, by fall rate" in CliRunner().invoke(app, ["species", str(path)]).stdout
    file = read_species_file(path)
    factors = file.rates_for(file.numbers({"escape": np.array([0.4, 1.0])}))
    assert factors["escape"] == pytest.approx([0.5, 1.25])


def test_a_curve_of_the_share_stranded_gets_a_warning(tmp_path):
    def warnings(curve):
        return check_inputs(read_species(species_file(tmp_path, f"[escape]\nvalue = 1\n{curve}")))

    assert not warnings(CURVE)
    (warning,) = warnings('fall_rate = [["5 cm/h", 0.1], ["60 cm/h", 0.9]]')
    assert "not the share that is stranded" in warning


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"escape = {{ {CURVE} }}", "need a 'value'"),
        ("escape = { value = 1, fall_rate = [[5, 1], [60, 0]] }", "give its unit"),
        (f"dry_mortality = {{ value = '1 /day', {CURVE} }}", "Only 'escape' can"),
    ],
)
def test_slips_are_named_with_their_line(tmp_path, line, message):
    with pytest.raises(InputError, match=f"line 7: .*{message}"):
        read_species(species_file(tmp_path, line))


@pytest.mark.parametrize(("units", "name", "value"), [("si", "cm/h", 25.4), ("us", "in/h", 10)])
def test_the_map_is_in_everyday_units(units, name, value):
    style = style_of("fall_rate", units)
    assert style.legend.endswith(f"({name})")
    assert style.factor * 0.254 / 3600 == pytest.approx(value)
