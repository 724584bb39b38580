import subprocess
import sys

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem2d import BenthicDrift, InputError
from fem2d.rates.units import to_si

DAY = 86400
OTHER_RATES = {
    "benthic_mortality": 1e-4,
    "drift_mortality": 1e-4,
    "drift_entry": 1e-3,
    "settling": 1e-3,
    "diffusion": 0.24,
}


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


@pytest.mark.parametrize(
    "text",
    [
        "0.03 /day", "0.03/day", "0.03 1/day", "0.03 per day", "0.03 day^-1", "0.03 day**-1",
        "0.03 d-1", "0.03 d\u207b\u00b9", "3e-2 / Day", " .03 /days ", "0,03 /day", "3 %/day",
        "0.03\u00a0/day", "0.00125 /h", "0.21 /week", "0.42 /fortnight", "0.03 day^(-1)",
    ],
)  # fmt: skip
def test_spellings_of_a_rate(text):
    assert to_si("birth", text, "1/s") == pytest.approx(0.03 / DAY, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("0.24 m^2/s", "m^2/s", 0.24),
        ("0.24 m\u00b2/s", "m^2/s", 0.24),
        ("0.24 m2 s-1", "m^2/s", 0.24),
        ("2400 cm**2/s", "m^2/s", 0.24),
        ("1 ft2/s", "m^2/s", 0.09290304),
        ("100 cfs", "m^3/s", 2.8316846592),
        ("500 L/s", "m^3/s", 0.5),
        ("1/day", "1/s", 1 / DAY),
        ("10 dyn/cm^2", "Pa", 1.0),
        ("3 N/m2", "Pa", 3.0),
        ("50 \u00b5m/s", "m/s", 5e-5),
        ("68 degF", "degC", 20.0),
        ("4218", "", 4218.0),
        ("40 %", "", 0.4),
    ],
)
def test_other_units(text, unit, expected):
    assert to_si("x", text, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.03 m/day", "cannot be converted to 1/s"),
        ("0.03 day", "cannot be converted to 1/s"),
        ("0.03 kg", "cannot be converted to 1/s"),
        ("0.03 /dya", "unknown unit 'dya'. Did you mean 'day'"),
        ("0.03", "no unit"),
        ("1,250 /day", "write 1.250 or 1250"),
        ("9**9**9 /day", "one number and its unit"),
        ("1 day**9**9**9", "one number and its unit"),
        ("1/30 /day", "one number and its unit"),
        ("1 000 /day", "one number and its unit"),
        ("__import__('os')", "one number and its unit"),
        ("1 " + "m " * 1000, "one number and its unit"),
        ("1 /", "one number and its unit"),
        ("", "one number and its unit"),
    ],
)
def test_unusable_text_is_named(text, message):
    with pytest.raises(InputError, match=f"'birth' is .*{message}"):
        to_si("birth", text, "1/s")


@given(st.lists(st.sampled_from([*"19.e-^*/( )_", "km", "day", "Ym", "degC", "nan", "pi", "dB"])))
def test_any_text_gives_a_number_or_a_message(pieces):
    try:
        value = to_si("birth", "2" + "".join(pieces), "1/s")
    except InputError as error:
        value = str(error)
    assert isinstance(value, float) or "'birth'" in value


def test_a_model_takes_text_and_pint_quantities(registry):
    for birth in ("0.03 /day", 0.03 / registry.day, np.float64(0.03 / DAY), np.array(0.03 / DAY)):
        assert BenthicDrift(birth=birth, **OTHER_RATES).birth == pytest.approx(0.03 / DAY)
    with pytest.raises(InputError, match="'birth' is in meter"):
        BenthicDrift(birth=1 * registry.m, **OTHER_RATES)


@pytest.mark.parametrize("birth", [True, {"a": 1}, ["a"], float("nan"), 10**400, "-1 /day", -1])
def test_a_model_refuses_what_is_not_a_rate(birth):
    with pytest.raises(InputError, match="'birth' is"):
        BenthicDrift(birth=birth, **OTHER_RATES)


def test_everyday_units_do_not_load_pint():
    code = (
        "import sys; from fem2d.rates.units import to_si;"
        "to_si('a', '1 /day', '1/s'); to_si('a', '1 cm^2/s', 'm^2/s');"
        "sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
