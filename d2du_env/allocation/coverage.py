"""The exact share of the cell that a set of discs covers.

By Green's theorem the area is a sum over the arcs that bound it: the parts of each disc's edge
that lie inside the cell and outside every other disc, and the covered parts of the cell's edge.
"""

import math

import numpy as np

from d2du_env.compiler import kernel, routine


def covered_share(centre_xy_m: np.ndarray, radius_m: np.ndarray, cell_radius_m: float) -> float:
    """Return the share of the cell's area that lies inside at least one of the discs."""
    circles = np.zeros((len(radius_m) + 1, 3))  # x, y and radius in cell radii; the cell last
    circles[:-1, :2], circles[:-1, 2] = centre_xy_m / cell_radius_m, radius_m / cell_radius_m
    circles[-1, 2] = 1.0
    area = _covered_area(circles, np.empty((2 * len(circles), 2)))
    return min(1.0, max(0.0, area / math.pi))


@kernel
def _covered_area(circles: np.ndarray, hidden: np.ndarray) -> float:
    cell, area = len(circles) - 1, 0.0
    for index in range(len(circles)):
        n_hidden = 0
        for other in range(len(circles)):
            if other != index:
                middle, half = _arc_inside(circles[index], circles[other], other < index)
                if other == cell:  # what lies outside the cell is hidden
                    middle, half = middle + math.pi, math.pi - half
                n_hidden = _add_arc(hidden, n_hidden, middle, half)
        visible = _area_under_gaps(circles[index], hidden[:n_hidden])
        area += math.pi - visible if index == cell else visible
    return area


@routine
def _arc_inside(circle: np.ndarray, other: np.ndarray, other_wins: bool) -> tuple[float, float]:
    """The middle and half-width of the circle's arc inside the other. Of twins, one wins."""
    dx, dy = other[0] - circle[0], other[1] - circle[1]
    distance, radius, other_radius = math.sqrt(dx * dx + dy * dy), circle[2], other[2]
    if distance + abs(radius - other_radius) < 1e-12:
        return 0.0, math.pi if other_wins else 0.0
    if distance <= other_radius - radius:
        return 0.0, math.pi
    if distance >= radius + other_radius or distance <= radius - other_radius:
        return 0.0, 0.0
    cosine = (distance**2 + radius**2 - other_radius**2) / (2 * distance * radius)
    return math.atan2(dy, dx), math.acos(min(1.0, max(-1.0, cosine)))


@routine
def _add_arc(arcs: np.ndarray, count: int, middle: float, half: float) -> int:
    """Insert an arc, split at angle 0, into arcs sorted by their start. Returns the new count."""
    start = (middle - half) % math.tau
    end = start + 2 * half
    for low, high in ((start, min(end, math.tau)), (0.0, end - math.tau)):
        if high > low:
            place = count
            while place > 0 and arcs[place - 1, 0] > low:
                arcs[place, 0], arcs[place, 1] = arcs[place - 1, 0], arcs[place - 1, 1]
                place -= 1
            arcs[place, 0], arcs[place, 1] = low, high
            count += 1
    return count


@routine
def _area_under_gaps(circle: np.ndarray, arcs: np.ndarray) -> float:
    """½ ∮ (x dy - y dx) along the parts of the circle that the arcs leave out."""
    x, y, radius = circle[0], circle[1], circle[2]
    area, start = 0.0, 0.0
    for index in range(len(arcs) + 1):
        end = arcs[index, 0] if index < len(arcs) else math.tau
        if end > start:
            rise, run = math.sin(end) - math.sin(start), math.cos(end) - math.cos(start)
            area += 0.5 * radius * (radius * (end - start) + x * rise - y * run)
        if index < len(arcs):
            start = max(start, arcs[index, 1])
    return area
