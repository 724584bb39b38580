"""Samples as people keep them."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import shapely
from channels import channel
from made_samples import grazer

import fem2d
from fem2d import InputError, Samples, read_samples
from fem2d.calibration.samples import counts_and_efforts

FOOT = 0.3048
CLEAN = "x,y,kind,count,effort\n60.5,5,bed,31,0.09\n80,2.5,bed,0,0.09\n70,4,drift,12,25.5\n"
DENSITIES = [31 / 0.09, 0, 12 / 25.5]


def read(folder, text, *arguments, encoding="utf-8", **options):
    (path := folder / "samples.csv").write_bytes(text.encode(encoding))
    return read_samples(path, *arguments, **options)


def check(samples):
    counts, efforts = counts_and_efforts(samples)
    assert counts / efforts == pytest.approx(DENSITIES, rel=1e-4)
    assert samples.kind.tolist() == ["bed", "bed", "drift"]
    assert samples.x * (samples.coordinate_unit or 1) == pytest.approx([60.5, 80, 70], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        ("Prélèvements\n\n" + CLEAN.replace(",", ";").replace(".", ",").upper(), "cp1252"),
        (
            "Easting,Northing,Method,Individuals,Area (cm2),Volume (L)\n60.5,5,Surber,31,900,\n"
            "80,2.5,kick net,0,900,\n70,4,Drift net,12,,25500\n",
            "utf-8-sig",
        ),
        ("x,y,count,area,volume\n60.5,5,31,0.09,\n80,2.5,0,0.09,\n70,4,12,NA,25.5\n", "utf-8"),
        (CLEAN.replace("effort", "effort (m2 or m3)"), "utf-8"),
        (
            "x (ft),y (ft),count,effort,unit\n198.491,9,31,0.968752,ft2\n262.467,9,0,900,cm²\n"
            "229.659,9,12,25.5,m^3\n",
            "utf-8",
        ),
        (
            "x,y,density,unit\n60.5,5,34.4444,ind./0.1 m²\n80,2.5,0,no. m-2\n"
            "70,4,47.0588,individuals per 100 m3\n",
            "utf-8",
        ),
        (
            "x,y,kind,count,effort,density (#/m3)\n60.5,5,bed,31,0.09,\n80,2.5,bed,0,0.09,\n"
            "70,4,drift,,,0.470588\n",
            "utf-8",
        ),
    ],
)
def test_each_way_of_keeping_them_gives_the_same_samples(tmp_path, text, encoding):
    samples = read(tmp_path, text, encoding=encoding)
    check(samples)
    assert not samples.warnings


@pytest.mark.parametrize(
    ("heading", "size"),
    [("density (ind/m2)", 1), ("Density_per_m2", 1), ("density [ft-2]", FOOT**2)],
)
def test_a_density_s_heading_gives_its_unit_and_its_kind(tmp_path, heading, size):
    samples = read(tmp_path, f"x,y,{heading}\n1,2,50\n")
    assert (samples.kind[0], samples.density[0]) == ("bed", pytest.approx(50 / size))


def test_a_workbook_and_a_layer(tmp_path):
    rows = [line.split(",") for line in CLEAN.split()]
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("June")
    for row in [rows[0], *([float(k) if k[0].isdigit() else k for k in own] for own in rows[1:])]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    check(samples := read_samples(tmp_path / "a.xlsx"))
    assert samples.names[0] == "row 2"
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [float(x), float(y)]},
            "properties": {
                "Kind": kind,
                "COUNT": int(count),
                "effort": float(effort),
                "note": None,
            },
        }
        for x, y, kind, count, effort in rows[1:]
    ]
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    check(samples := read_samples(tmp_path / "a.json"))
    assert samples.names[2] == "feature 3"
    fit = fem2d.fit_species(channel(0.2, length=120, width=8), grazer(), samples)
    assert fit.points[0].tolist() == [60.5, 5]


def test_longitudes_and_feet_are_put_on_the_river(tmp_path):
    """On its central meridian and the equator, a UTM zone has the easting 500 km."""
    flow = channel(0.2, length=120, width=8)
    river = replace(flow, points=flow.points + np.array([499_950, -4]), crs="EPSG:32631")
    samples = read(tmp_path, "lon,lat,kind,density\n3.0,0.0,bed,5\n")
    settings = fem2d.Settings(refine=False)
    assert fem2d.fit_species(river, grazer(), samples, (), settings).points[0] == pytest.approx(
        [5e5, 0]
    )
    with pytest.raises(InputError, match="longitude and latitude"):
        fem2d.fit_species(flow, grazer(), samples)
    samples = read(tmp_path, "x,y,kind,density\n100,10,bed,5\n")
    in_feet = fem2d.fit_species(replace(flow, crs="EPSG:2222"), grazer(), samples, (), settings)
    assert in_feet.points[0] == pytest.approx([100 * FOOT, 10 * FOOT])


def test_a_species_is_chosen_by_its_rows_or_its_column(tmp_path):
    head = "x,y,kind,effort,taxon,count,Q (cfs),life stage\n"
    text = head + "1,1,bed,1,Baetis,5,100,nymph\n1,1,bed,1,Gammarus,7,100,adult\n"
    samples = read(tmp_path, text, "Baetis mayfly")
    assert (samples.count.tolist(), samples.stage.tolist()) == ([5], ["nymph"])
    assert samples.discharge == pytest.approx(100 * FOOT**3)
    for name in (None, "Midge"):
        with pytest.raises(InputError, match=r"several species.*Baetis, Gammarus"):
            read(tmp_path, text, name)
    alone = read(tmp_path, text.replace("Gammarus", "baetis"), "Midge")
    assert [each.kind for each in alone.warnings] == ["samples.other_name"]
    assert read(tmp_path, "x,y,kind,effort,Baetis,Gammarus\n1,1,bed,1,5,7\n", "gammarus").count == 7


def test_a_row_with_no_value_and_a_density_with_no_unit_are_named(tmp_path):
    samples = read(tmp_path, CLEAN + "90,3,bed,,0.09\n95,3,drift,NA,20\n")
    check(samples)
    assert "line 5 and line 6" in samples.warnings[0]
    (doubt,) = read(tmp_path, "x,y,kind,density\n1,2,bed,50\n").warnings
    assert doubt.kind == "samples.no_unit"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("bed,31", "bed,-9999", "Line 2 is negative"),
        ("bed,31", "bed,many", "line 2: 'count' is 'many'"),
        ("31,0.09", "31,", "Line 2 has a 'count' but no 'effort'"),
        ("31,0.09", "31,0", "Line 2 has an 'effort' of 0"),
        ("drift,", "emergence,", "line 4: the kind is 'emergence'"),
        ("effort", "effort (m2)", "line 4: the unit 'm2' does not suit a sample of the drift"),
        ("kind", "site", "line 2: add a column 'kind'"),
        ("count", "total", "no column 'count' or 'density'"),
        ("60.5,", ",", "line 2: 'x' is empty"),
        ("x,", "x (kg),", "the unit of 'x \\(kg\\)'"),
    ],
)
def test_a_slip_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words) as refused:
        read(tmp_path, CLEAN.replace(old, new))
    assert "samples.csv" in str(refused.value)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("kind,abundance (ind/m2),area", "bed,500,0.09"),
        ("count_per_m2", "500"),
        ("kind,count,effort,unit", "bed,500,0.09,ind/m2"),
        ("kind,count,area,unit", "bed,45,900,cm2"),
        ("kind,count,effort,effort_unit", "bed,45,900,cm2"),
        ("kind,count (per sample),effort,unit", "bed,45,0.09,ind."),
        ("kind,count,effort,density,unit", "bed,45,0.09,46.45,ind/ft2"),
        ("kind,count,effort,density (/m2)", "bed,45,,500"),
        ("kind,density per 0.1 m2", "bed,50"),
        ("kind,density,density units", 'bed,5e5,"larvae/1,000 m2"'),
        ("number,kind,density (/m2)", "1,bed,500"),
        ("kind,count,effort,Baetis", "bed,900,0.09,45"),
        ("type,method,number,effort", "bedrock,D-net,45,0.09"),
        ("kind,count,effort,stage,flow (m/s),% sorted", "bed,45,0.09,1.25,0.4,100"),
        ("sample_typ,individual,area_sampl", "Surber,45,0.09"),
    ],
)
def test_no_heading_or_unit_is_taken_for_another(tmp_path, headings, cells):
    samples = read(tmp_path, f"x,y,{headings}\n1,2,{cells}\n", "Baetis")
    assert np.divide(*counts_and_efforts(samples)) == pytest.approx([500])
    assert (samples.kind[0], samples.stage[0], samples.warnings) == ("bed", "", ())
    assert np.isnan(samples.discharge[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("kind,number,effort|bed,1,1|bed,2,1|bed,3,1", "'number' counts up"),
        ("kind,count,effort,subsample|bed,5,1,0.25", "only part of the sample"),
        ("kind,count,effort (cm2),unit|bed,5,900,m2", "the heading's is 'cm2'"),
        ("kind,abundance (%),effort|bed,5,1", "the unit '%'"),
        ("kind,count,effort|dip net,5,1", "the kind is 'dip net'"),
        ("kind,density|,ind/0.1m2|bed,5", "'ind/0.1m2' is a unit"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "x,y," + text.replace("|", "\n1,2,"))


def test_drift_near_the_bottom_is_drift(tmp_path):
    check(read(tmp_path, CLEAN.replace("drift", "bottom drift net")))


@pytest.mark.parametrize("heading", ["taxon", "Genus", "Scientific name"])
def test_a_sample_that_lists_only_other_species_is_named(tmp_path, heading):
    rows = "1,1,bed,1,Baetis,5\n1,1,bed,1,Gammarus,7\n9,1,bed,1,Gammarus,2\n"
    samples = read(tmp_path, f"x,y,kind,effort,{heading},count\n{rows}", "Baetis")
    assert samples.count.tolist() == [5]
    assert "only other species, and could not be used: line 4." in samples.warnings[0]


def test_a_geopackage_s_layer_is_asked_for(tmp_path):
    write = pytest.importorskip("pyogrio.raw").write
    points = shapely.to_wkb(shapely.points([[1, 2], [3, 4]]))
    columns = [np.array(["Baetis", "Gammarus"], dtype=object), np.array([5.0, 7.0])]
    for name in ("June", "July"):
        options = {"layer": name, "geometry_type": "Point", "crs": "EPSG:32631"}
        write(str(tmp_path / "a.gpkg"), points, columns, ["taxon", "count_per_m2"], **options)
    with pytest.raises(InputError, match=r"layers June and July.*sheet"):
        read_samples(tmp_path / "a.gpkg", "Baetis")
    samples = read_samples(tmp_path / "a.gpkg", "Baetis", sheet="July")
    assert samples.density.tolist() == [5]
    assert "feature 2" in samples.warnings[0]


def test_too_many_are_refused():
    with pytest.raises(InputError, match="10,001 samples"):
        Samples(x=np.zeros(10_001), kind="bed", density=1)


def test_a_density_with_no_effort_tells_no_more_than_the_least_count_could():
    samples = Samples(x=[1, 2, 3], kind="bed", density=[0, 11.1, 55.5])
    assert counts_and_efforts(samples)[0] == pytest.approx([0, 1, 5])
