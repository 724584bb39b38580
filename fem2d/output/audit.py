"""The audit of a flow, in words."""

from fem2d.text import number, percent
from hydraulics.wet.audit import Audit


def audit_rows(report: Audit) -> list[tuple[str, str]]:
    """Each finding with its label."""
    rows = [
        ("Mesh", f"{report.nodes:,} nodes, {report.cells:,} cells"),
        ("Wet area", f"{number(report.wet_area)} m2"),
        ("Depth", f"{number(report.least_depth)} to {number(report.max_depth)} m"),
        ("Speed", f"{number(round(report.least_speed, 4))} to {number(report.max_speed)} m/s"),
        ("Inflow", f"{number(report.inflow, 4)} m3/s"),
        ("Outflow", f"{number(report.outflow, 4)} m3/s"),
    ]
    for boundary in report.boundaries:
        found = f"{number(boundary.discharge, 4)} m3/s {boundary.kind}"
        if boundary.declared is not None:
            found += f", declared {number(boundary.declared, 4)}"
        rows.append((f"Boundary '{boundary.name}'", found))
    area = sum(pool.area for pool in report.pools)
    pools = f"{len(report.pools)}, covering {number(area)} m2" if report.pools else "none"
    balance = f"{percent(report.discharge_correction)} of the discharge"
    return [*rows, ("Isolated pools", pools), ("Correction to balance", balance)]
