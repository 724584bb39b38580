import pint
import pytest

from hydraulics.files.headings import readings
from hydraulics.units import COMMON_UNITS, UnitError, size_of

FT, DAY = 0.3048, 86400
GALLON = 3.785411784e-3


@pytest.mark.parametrize(
    ("spellings", "unit", "size"),
    [
        ("m/s|m s-1|ms-1|m s^-1|m.s-1|meter second-1|metres per second|M/S|m_p_s|mps", "m/s", 1),
        ("ft/s|fps|feet per sec|ft s**-1|FT/SEC", "m/s", FT),
        ("cm s-1|cms-1|cm/sec", "m/s", 0.01),
        ("m|masl|m a.s.l.|m AOD|mNN|Metres", "m", 1),
        ("us-ft|US_survey_foot|US survey feet|ftUS", "m", 1200 / 3937),
        ("in|inches", "m", 0.0254),
        ("m3/s|m³/s|m3s-1|m3 s⁻¹|m^3/sec|cumecs|CMS|m3s|cubic metres per second", "m^3/s", 1),
        ("cfs|ft3/s|cu ft/s|cubic feet per second|cusecs", "m^3/s", FT**3),
        ("kcfs|KCFS|1000 cfs|1,000 cfs|10^3 ft3/s|thousands of cfs", "m^3/s", 1000 * FT**3),
        (
            "Mm3/day|MM3/D|hm3/day|MCM/day|10^6 m3/d|10⁶ m³/d|million m3/da|GL/day",
            "m^3/s",
            1e6 / DAY,
        ),
        ("ML/day|Ml/d|MLD|dam3/day|megalitres per day", "m^3/s", 1000 / DAY),
        ("MGAL/D|Mgal/d|mgd|million gallons per day", "m^3/s", 1e6 * GALLON / DAY),
        ("acre-ft/day|ac-ft/d|AF/day|acre feet per day", "m^3/s", 43560 * FT**3 / DAY),
        ("l/s|L s-1|lps|litres per second", "m^3/s", 1e-3),
        ("/da|/dy|1/d|d-1|per day|/Days", "1/s", 1 / DAY),
        ("/a|/y|/yr|per annum", "1/s", 1 / (365.25 * DAY)),
        ("cfs/ft|ft2/s|sq ft per second", "m^2/s", FT**2),
        ("Pa|pa|N/m²|kg m-1 s-2", "Pa", 1),
    ],
)
def test_spellings(spellings, unit, size):
    found = {text: size_of(text, unit) for text in spellings.split("|")}
    assert found == dict.fromkeys(found, pytest.approx(size, rel=1e-12))


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        *[(text, "1/s") for text in ("/ds", "/ms", "/Ms", "/ka", "/dam", "/pd", "/ha", "/kyr")],
        *[(text, "m") for text in ("am", "pm", "nm", "fm", "Gm", "m/s", "m2", "dft")],
        *[(text, "m^3/s") for text in ("mm3/day", "ml/day", "mcfs", "cfs/mi2", "m3", "mm/day")],
    ],
)
def test_an_absurd_prefix_or_another_kind_of_unit_is_refused(text, unit):
    with pytest.raises(UnitError):
        size_of(text, unit)


def test_the_common_units_agree_with_pint():
    registry = pint.UnitRegistry()
    plain = [w for w in COMMON_UNITS if any(not p for p, _, _ in registry.parse_unit_name(w))]
    assert len(plain) > 40
    for word in plain:
        size, (length, time) = COMMON_UNITS[word]
        assert registry.Quantity(1, word).m_as(f"m^{length} s^{time}") == pytest.approx(size), word


@pytest.mark.parametrize(
    "heading",
    ["Depth_ft", "depth ft", "Depth, ft", "depth in ft", "DepthFt", "depth.ft", "depth/ft"],
)
def test_a_unit_after_a_name(heading):
    assert readings(heading)["depth"].lower() == "ft"


@pytest.mark.parametrize("heading", ["depth_max", "depth_s", "depth_left", "depth_soft"])
def test_other_endings_are_part_of_the_name(heading):
    assert readings(heading) == {heading: None}
