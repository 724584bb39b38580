"""Small files in other solvers' formats, written from their descriptions.

All hold a straight channel along x. A `step` is (time, depth, speed along x).
"""

import struct

import h5py
import netCDF4
import numpy as np
from channels import grid

from hydraulics.geometry.triangles import free_edges, signed_areas

LENGTH, WIDTH = 100.0, 20.0
STEADY = ((0, 0.5, 0.0), (900, 2.0, 0.25), (1000, 2.0, 0.25))
RISING = ((0, 0.5, 0.0), (900, 1.0, 0.25), (1000, 2.0, 0.25))


def volume(flow):
    return signed_areas(flow.points, flow.triangles) @ flow.depth[flow.triangles].mean(axis=1)


def discharges(flow):
    """Total inflow and outflow."""
    return tuple(
        sum(sign * flow.edge_discharge(b.edges).sum() for b in flow.boundaries if b.kind == kind)
        for kind, sign in (("inflow", -1), ("outflow", 1))
    )


def quads(along=10, across=4, length=LENGTH, width=WIDTH):
    x, y = np.meshgrid(np.linspace(0, length, along + 1), np.linspace(0, width, across + 1))
    n = np.arange(x.size).reshape(x.shape)
    corners = [k.ravel() for k in (n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1])]
    return np.column_stack([x.ravel(), y.ravel()]), np.column_stack(corners)


def faces_of(cells):
    """Each face's nodes, its cell on the left, and that on the right or -1."""
    sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
    keys = np.sort(sides, axis=1) @ [cells.max() + 1, 1]
    _, first, face = np.unique(keys, return_index=True, return_inverse=True)
    owner = np.arange(len(sides)) // cells.shape[1]
    right = np.full(len(first), -1)
    later = np.setdiff1d(np.arange(len(sides)), first)
    right[face[later]] = owner[later]
    return sides[first], owner[first], right


def selafin(
    path, steps=STEADY, order=">", size=4, names=None, origin=(0, 0), mesh=None, date=False
):
    points, triangles = mesh or grid(LENGTH, WIDTH, 10, 4)
    names = names or {"BOTTOM": "bed", "VELOCITY U": "u", "VELOCITY V": "v", "WATER DEPTH": "h"}
    whole, real = f"{order}i4", f"{order}f{size}"
    records = [b"A CHANNEL".ljust(80), np.array([len(names), 0], whole)]
    records += [name.encode().ljust(32) for name in names]
    records.append(np.array([1, 0, *origin, 0, 0, 0, 619, 0, date], whole))
    records += [np.array([33654736, 0, 0, 0, 0, 0], whole)] * date
    records.append(np.array([len(triangles), len(points), 3, 1], whole))
    records += [(triangles + 1).astype(whole), np.zeros(len(points), whole), *points.T.astype(real)]
    for time, h, u in steps:
        values = {"bed": 7, "u": u, "v": 0, "h": h, "level": 7 + h, "other": 99}
        records.append(np.array([time], real))
        records += [np.full(len(points), values[key], real) for key in names.values()]
    with path.open("wb") as stream:
        for record in map(bytes, records):
            marker = struct.pack(f"{order}i", len(record))
            stream.write(marker + record + marker)
    return path


def cli(path, outlet_below=WIDTH):
    points, triangles = grid(LENGTH, WIDTH, 10, 4)
    rows = []
    for rank, node in enumerate(free_edges(triangles)[:, 0], 1):
        x, y = points[node]
        codes = "4 5 5" if x == 0 else "5 4 4" if x == LENGTH and y <= outlet_below else "2 2 2"
        rows.append(f"{codes} .000 .000 .000 .0 2 .000 .000 .000 {node + 1} {rank} # edge\n")
    path.write_text("".join(rows))
    return path


def hecras(path, steps=STEADY, units="SI Units", areas=1, by="Cell", mesh=None, crs=None):
    """Under each cell and face, a slot a quarter as wide: level minus bed is 4 times too much."""
    points, cells = mesh or quads()
    faces, left, right = faces_of(cells)
    rim, count = np.flatnonzero(right < 0), len(cells)
    right[rim] = count + np.arange(len(rim))
    along = points[faces[:, 1]] - points[faces[:, 0]]
    lengths = np.hypot(*along.T)
    normals = along[:, ::-1] * [1, -1] / lengths[:, None]
    surface = np.full(count, np.ptp(points, axis=0).prod() / count)
    ghosts = np.full(len(rim), 1)

    def table(sizes, columns):
        rows = np.zeros((len(sizes), 2, columns))
        rows[:, 1, 0], rows[:, 1, 1], rows[:, :, 3:] = 100, 100 * sizes / 4, 0.03
        info = np.column_stack([2 * np.arange(len(sizes)), np.full(len(sizes), 2)])
        return info, rows.reshape(-1, columns)

    series = "Results/Unsteady/Output/Output Blocks/Base Output/Unsteady Time Series"
    with h5py.File(path, "w") as file:
        file.attrs.update({"File Type": b"HEC-RAS Geometry", "Units System": np.bytes_(units)})
        if crs:
            file.attrs["Projection"] = np.bytes_(crs)
        file[f"{series}/Time"] = [time / 86400 for time, _, _ in steps]
        file["Geometry/2D Flow Areas/Names"] = [b"reach"]
        for area in range(areas):
            geometry = file.create_group(f"Geometry/2D Flow Areas/reach {area}")
            padded = np.pad(faces[rim], ((0, 0), (0, 2)), constant_values=-1)
            geometry["FacePoints Coordinate"] = points + np.array([0, 2 * WIDTH * area])
            geometry["Cells FacePoint Indexes"] = np.vstack([cells, padded])
            geometry["Cells Center Coordinate"] = points[cells].mean(axis=1)
            geometry["Cells Minimum Elevation"] = np.append(np.zeros(count), np.nan * ghosts)
            geometry["Cells Surface Area"] = np.append(surface, 0 * ghosts)
            geometry["Faces FacePoint Indexes"] = faces
            geometry["Faces Cell Indexes"] = np.column_stack([left, right])
            geometry["Faces NormalUnitVector and Length"] = np.column_stack([normals, lengths])
            for name, sizes, columns in (("Cells Volume", surface, 2), ("Faces Area", lengths, 4)):
                info, rows = table(sizes, columns)
                geometry[f"{name} Elevation Info"], geometry[f"{name} Elevation Values"] = (
                    info,
                    rows,
                )
            results = file.create_group(f"{series}/2D Flow Areas/reach {area}")
            results["Water Surface"] = [np.full(count + len(rim), 4.0 * h) for _, h, _ in steps]
            results["Face Velocity"] = [u * normals[:, 0] for _, _, u in steps]
            for name, sign in (("top", -1), ("foot", 1)):
                line = rim[normals[rim, 0] == sign]
                label = f"Boundary Conditions/{name} - Flow" + (f" per {by}" if by else "")
                results[label] = [h * u * lengths[line] for _, h, u in steps]
                results[label].attrs[f"{by or 'Cell'}s"] = line if by == "Face" else right[line]
    return path


def two_dm(path, ids=None, mesh=None, strings=""):
    points, cells = mesh or quads()
    ids = np.arange(1, len(points) + 1) if ids is None else ids
    card = {3: "E3T", 4: "E4Q"}[cells.shape[1]]
    lines = ["MESH2D 0 0 extra", 'MAT_DEF 1 "Wirbelviskosität"']
    lines += [
        f"{card} {n} {' '.join(map(str, row))} 1" for n, row in enumerate(ids[cells].tolist(), 1)
    ]
    lines += [f"ND {n} {x} {y} 7.0 2 0." for n, (x, y) in zip(ids, points.tolist(), strict=True)][
        ::-1
    ]
    path.write_bytes("\r\n".join([*lines, strings]).encode("cp1252"))
    return path


def series(steps, count, kind):
    """Times, and each step's values of the "depth", the "level" or the "velocity"."""
    rows = [{"depth": h, "level": 7 + h, "velocity": (u, 0.0)}[kind] for _, h, u in steps]
    return [time for time, _, _ in steps], [np.array([row] * count, dtype=float) for row in rows]


def text_dat(path, times, values, name=None):
    """With a name, SMS's form; without, HYDRO_AS-2D's, which repeats its header."""
    vector, count = values[0].ndim == 2, len(values[0])
    head = ("VECTOR" if vector else 'SCALAR "NaN= 0.0000000E+00"') + f"\nND {count}\nST 0\n"
    text = f'DATASET\nOBJTYPE "mesh2d"\n{"BEGVEC" if vector else "BEGSCL"}\nND {count}\n'
    text = f'{text}NAME "{name}"\n' if name else ""
    for time, step in zip(times, values, strict=True):
        rows = "".join(" ".join(map(str, row)) + "\n" for row in step.reshape(count, -1).tolist())
        text += ("" if name else head) + f"TIMEUNITS Seconds\nTS {'0 ' * bool(name)}{time}\n{rows}"
    path.write_text(text + "ENDDS\n" * bool(name))
    return path


def binary_dat(path, times, values, name, name_size=80, active=None, flag="i1"):
    kind, cells = 140 if values[0].ndim == 2 else 130, 0 if active is None else len(active)
    cards = [3000, 100, 3, 110, 4, 120, int(flag[1]), 250, 2, kind, 170, len(values[0]), 180, cells]
    parts = [np.array([*cards, 190], "<i4"), name.encode().ljust(name_size)]
    for time, step in zip(times, values, strict=True):
        parts += [np.array([200], "<i4"), np.array([cells > 0], flag), np.array([time], "<f4")]
        parts += [np.array(active if cells else [], flag), step.astype("<f4")]
    path.write_bytes(b"".join(map(bytes, [*parts, np.array([210], "<i4")])))
    return path


def xmdf(path, datasets):
    with h5py.File(path, "w") as file:
        file["File Type"] = [b"Xmdf"]
        for name, (times, values) in datasets.items():
            file[f"{name}/Times"], file[f"{name}/Values"] = np.array(times, float), values
            file[f"{name}/PROPERTIES/nullvalue"] = [-999.0]
            file[name].attrs["TimeUnits"] = [b"Seconds"]
    return path


def srh(folder, unit="m", grid_unit="METER", inflow="10 SI"):
    points, cells = quads()
    lines = ["SRHGEOM 30", f'GridUnit "{grid_unit}"']
    lines += [f"Elem {n} {' '.join(map(str, row))}" for n, row in enumerate(cells + 1, 1)]
    lines += [f"Node {n} {x} {y} 6.5" for n, (x, y) in enumerate(points, 1)]
    lines += ["NodeString 1 1 12 23\n 34 45", "NodeString 2 11 22 33 44\n 55", "NodeString 3 1 2 3"]
    (folder / "reach.srhgeom").write_text("\n".join(lines) + "\n")
    (folder / "case.srhhydro").write_text(
        'SRHHYDRO 30\nGrid "C:\\run\\reach.srhgeom"\nBC 1 INLET-Q\nBC 2 EXIT-H\nBC 3 WALL\n'
        f"IQParams 1 {inflow} CONVEYANCE\nEWSParamsC 2 9.0 SI C\n"
    )
    names = {"depth": "Water_Depth_{}", "level": "Water_Elev_{}", "velocity": "Velocity_{}_p_s"}
    datasets = {name.format(unit): series(STEADY, len(cells), key) for key, name in names.items()}
    return xmdf(folder / "Case_XMDFC.h5", datasets)


def basement(path):
    points, triangles = grid(LENGTH, WIDTH, 10, 4)
    with h5py.File(path, "w") as file:
        file["NodesAll/Coordnts"], file["CellsAll/Topology"] = points, triangles
        file["CellsAll/BottomEl"] = np.full((len(triangles), 1), 7.0)
        for n, (time, h, u) in enumerate(STEADY):
            name = f"RESULTS/CellsAll/HydState/{n:07}"
            file[name] = np.tile([7 + h, h * u, 0], (len(triangles), 1))
            file[name].attrs["t"] = [time]
    return path


def ugrid(path, steps=STEADY, mesh=None, unit="m", version="NETCDF4", edges=False, dam=None):
    """Clockwise faces, counted from 1, with a column of padding."""
    points, cells = mesh or quads()
    with netCDF4.Dataset(path, "w", format=version) as file:

        def add(name, dimensions, values, attributes):
            for dimension, size in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            kind = "i4" if np.asarray(values).dtype.kind == "i" else "f8"
            variable = file.createVariable(name, kind, dimensions, fill_value=-999)
            variable.setncatts(attributes)
            variable[...] = values

        topology = {"node_coordinates": "east north", "face_node_connectivity": "corners"}
        topology |= {"edge_node_connectivity": "ends"} if edges else {}
        add("net", (), 0, {"cf_role": "mesh_topology", **topology})
        add("east", ("n",), points[:, 0], {"units": unit})
        add("north", ("n",), points[:, 1], {"units": unit})
        padded = np.column_stack([cells[:, ::-1] + 1, np.full(len(cells), -999)])
        add("corners", ("f", "most"), padded, {"start_index": 1})
        add("t", ("t",), [time / 60 for time, _, _ in steps], {"units": "minutes since 2020-1-1"})
        add("z_nodes", ("n",), np.full(len(points), 6.0), {"standard_name": "altitude"})
        add("z_faces", ("f",), np.full(len(cells), 7.0), {"standard_name": "altitude"})
        for name, standard, rows in (
            ("a", "sea_floor_depth_below_sea_surface", [h for _, h, _ in steps]),
            ("b", "sea_water_x_velocity", [u for _, _, u in steps]),
            ("c", "sea_water_y_velocity", [0.0] * len(steps)),
        ):
            values = np.array([np.broadcast_to(row, len(cells)) for row in rows], dtype=float)
            add(name, ("t", "f"), values, {"standard_name": standard})
        if edges:
            faces, _, right = faces_of(cells)
            x = points[faces, 0].mean(axis=1)
            inward = 1.0 * (x == 0) - (x == LENGTH)
            kinds = np.where(right >= 0, np.where(x == dam, 0, 1), np.where(inward != 0, 2, 3))
            add("ends", ("e", "two"), np.sort(faces, axis=1) + 1, {"start_index": 1})
            add("net_edge_type", ("e",), kinds, {})
            add("net_q1", ("t", "e"), np.tile(3.0 * inward, (len(steps), 1)), {})
    return path
