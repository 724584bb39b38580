"""Split chosen cells of a wet domain, keeping the mesh conforming."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from hydraulics.fem.elements import Elements, edge_interpolation
from hydraulics.flow import Flow
from hydraulics.geometry.triangles import delaunay_flipped, edge_keys
from hydraulics.types import BoolArray, IntArray
from hydraulics.wet.domain import Domain, Openings


def refine(domain: Domain, marked: BoolArray) -> tuple[Domain, csr_array, IntArray]:
    """Halve the marked cells' size.

    Also returns the interpolation from the old nodes, and the old cell that each new one lies in.
    """
    elements = domain.elements
    split = np.zeros(len(elements.graph.edges), dtype=bool)
    split[elements.cell_edges[:, marked]] = True
    if elements.dimension == 1:
        middle = _number_midpoints(split, elements.node_count)
        cells = _halve(elements.cells, middle[elements.cell_edges[0]])
        halved = np.flatnonzero(marked)
        parents = np.concatenate([np.flatnonzero(~marked), halved, halved])
        openings = domain.openings
    else:
        cells, parents, middle = _split_triangles(elements, split)
        openings = _split_openings(domain.openings, elements, middle)
    edges = elements.graph.edges[split]
    midpoints = edge_interpolation(elements.node_count, edges, np.full(len(edges), 0.5))
    finer = csr_array(vstack([eye_array(elements.node_count, format="csr"), midpoints]))
    if elements.dimension == 1:
        # Keep the nodes in order along the line, so that nodal values are a profile.
        order = np.argsort(finer @ elements.points[:, 0])
        number = np.argsort(order)
        finer, cells = finer[order], number[cells]
        openings = replace(openings, facets=number[openings.facets])
    refined = Domain(
        Elements(finer @ elements.points, cells),
        domain.origin,
        finer @ domain.depth,
        finer @ domain.unit_discharge,
        openings,
        finer @ domain.interpolation,
        domain.unrefined or domain,
        finer @ domain.from_unrefined,
        ancestors=parents if domain.ancestors is None else domain.ancestors[parents],
    )
    return refined, finer, parents


def with_better_angles(domain: Domain) -> Domain:
    """A refined domain, made a Delaunay mesh within each cell of the unrefined one.

    The children of a flat triangle are as flat, and would stay so however fine they became. The
    flow is linear within each unrefined cell, so the flips leave it as it is.
    """
    points, cells = domain.elements.points, domain.elements.cells
    if domain.ancestors is None or domain.elements.dimension == 1:
        return domain
    flipped = delaunay_flipped(points, cells, domain.ancestors)
    return replace(domain, elements=Elements(points, flipped))


def whole_mesh(flow: Flow) -> Domain:
    """A flow's mesh with its dry ground, so that it can be refined."""
    edges = [each.edges for each in flow.boundaries]
    which = np.repeat(np.arange(len(edges)), list(map(len, edges)))
    openings = Openings(np.vstack(edges), which, which < 0, np.zeros((which.size, 2)))
    origin, same = flow.points.min(axis=0), eye_array(len(flow.points), format="csr")
    elements = Elements(flow.points - origin, flow.triangles)
    return Domain(elements, origin, flow.depth, flow.unit_discharge, openings, same)


def dry_flow(flow: Flow, whole: Domain) -> Flow:
    """A flow's bed and boundaries on a refinement of its `whole_mesh`, with no water."""
    ends = tuple(
        replace(each, edges=whole.openings.facets[whole.openings.boundary == k])
        for k, each in enumerate(flow.boundaries)
    )
    dry = np.zeros_like(whole.unit_discharge)
    points, cells = whole.map_points, whole.elements.cells
    bed = whole.interpolation @ flow.bed
    return Flow(points, cells, dry[:, 0], dry, bed, None, ends, crs=flow.crs)


def split_flow(flow: Flow, marked: BoolArray | None = None) -> Flow:
    """The same flow and bed with the `marked` cells halved in size, or else all of them."""
    marked = np.ones(len(flow.triangles), dtype=bool) if marked is None else marked
    whole, finer, _ = refine(whole_mesh(flow), marked)
    parents = finer.indices[finer.indptr[:-1]]
    # Whole numbers are codes, such as a class of substrate, and have no mean.
    fields = {
        name: values[parents] if np.all(np.nan_to_num(values) % 1 == 0) else finer @ values
        for name, values in flow.fields.items()
    }
    return replace(
        dry_flow(flow, whole),
        depth=whole.depth,
        unit_discharge=whole.unit_discharge,
        roughness=None if flow.roughness is None else finer @ flow.roughness,
        fields=fields,
        parameters=flow.parameters,
        warnings=flow.warnings,
    )


def _number_midpoints(split: BoolArray, node_count: int) -> IntArray:
    """For each edge, its new node, or -1."""
    return np.where(split, node_count + np.cumsum(split) - 1, -1)


def _halve(segments: IntArray, middle: IntArray) -> IntArray:
    """The whole segments, then the first halves of the others, then their second halves."""
    halved = middle >= 0
    (start, end), centre = segments[halved].T, middle[halved]
    halves = [np.column_stack([start, centre]), np.column_stack([centre, end])]
    return np.vstack([segments[~halved], *halves])


def _split_triangles(elements: Elements, split: BoolArray) -> tuple[IntArray, IntArray, IntArray]:
    """Red-green-blue refinement: a triangle that is split at all is split on its longest side."""
    lengths = elements.graph.lengths
    turn = (lengths[elements.cell_edges].argmax(axis=0) + np.arange(3)[:, None]) % 3
    sides = np.take_along_axis(elements.cell_edges, turn, axis=0)
    a, b, c = np.take_along_axis(elements.cells.T, turn, axis=0)
    while (wanting := (split[sides[1]] | split[sides[2]]) & ~split[sides[0]]).any():
        split[sides[0, wanting]] = True
    middle = _number_midpoints(split, elements.node_count)
    ab, bc, ca = middle[sides]
    on_ab, on_bc, on_ca = split[sides]
    red = on_bc & on_ca
    children = [
        (~on_ab, (a, b, c)),
        (on_ab & ~on_bc, (ab, b, c)),
        (on_ab & ~on_ca, (a, ab, c)),
        (on_bc, (ab, b, bc)),
        (on_ca, (a, ab, ca)),
        (on_bc & ~red, (ab, bc, c)),
        (on_ca & ~red, (ab, c, ca)),
        (red, (ab, bc, ca)),
        (red, (ca, bc, c)),
    ]
    parents = [np.flatnonzero(chosen) for chosen, _ in children]
    cells = [
        np.column_stack([corner[chosen] for corner in corners])
        for chosen, (_, corners) in zip(parents, children, strict=True)
    ]
    return np.vstack(cells), np.concatenate(parents), middle


def _split_openings(openings: Openings, elements: Elements, middle: IntArray) -> Openings:
    known = edge_keys(elements.graph.edges, elements.node_count)
    centre = middle[np.searchsorted(known, edge_keys(openings.facets, elements.node_count))]
    whole, halved = np.flatnonzero(centre < 0), np.flatnonzero(centre >= 0)
    parents = openings.select(np.concatenate([whole, halved, halved]))
    outward, mean = parents.outward, openings.outward[halved].mean(axis=1)
    outward[len(whole) : len(whole) + len(halved), 1] = mean
    outward[len(whole) + len(halved) :, 0] = mean
    return replace(parents, facets=_halve(openings.facets, centre), outward=outward)
