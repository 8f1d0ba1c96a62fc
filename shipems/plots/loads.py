"""Pictures of how the loads were served, by one method or by several."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shipems.errors import CaseError
from shipems.plots.drawing import (
    DEMAND_GREY,
    Look,
    draw_area,
    draw_steps,
    line_width,
    method_looks,
    name_rows,
    rows_height,
)
from shipems.plots.style import (
    INK,
    legend,
    panels,
    plain,
    styled,
)
from shipems.results.result import Result


@styled
def operability(*results: Result, zoom: tuple[int, int] | None = None) -> Figure:
    """Each load's weight and mean operability. `zoom` adds the loads of these numbers over time."""
    looks, case = method_looks(results), results[0].case
    rows = np.arange(len(case.loads))
    widths = [1, 2, 2.6] if zoom else [1, 3]
    height = rows_height(len(rows))
    figure, (weight, mean, *rest) = panels(1, len(widths), height, width_ratios=widths)
    weight.barh(rows, case.loads.weight, color=INK, height=0.6)
    weight.set(xlabel="Weight", title="(a) Weight")
    name_rows(weight, case, rows)
    for index, (result, look) in enumerate(zip(results, looks, strict=True)):
        marker = {"marker": "osD^"[index % 4], "markersize": 4 + 2 * (index % 2)}
        fill = "none" if index else look["color"]
        mean.plot(100 * result.operability.mean(), rows, linestyle="", mfc=fill, **marker, **look)
    mean.set(xlabel="Mean operability (%)", title="(b) All loads", ylim=weight.get_ylim())
    mean.set_yticks(rows, [""] * len(rows))
    mean.tick_params(axis="y", length=0)
    if zoom:
        if not 1 <= zoom[0] <= zoom[1] <= len(rows):
            raise CaseError(f"zoom = {zoom} must be two load numbers from 1 to {len(rows)}.")
        _strips(rest[0], results, looks, range(zoom[0] - 1, zoom[1]))
        rest[0].set_title(f"(c) Loads {zoom[0]} to {zoom[1]}")
    legend(mean)
    return figure


def _strips(axes: Axes, results: tuple[Result, ...], looks: list[Look], loads: range) -> None:
    """A band for each load and result, filled to the share that is served."""
    pitch = 1.15 * len(results) + 0.9
    for line, load in enumerate(loads):
        top = -line * pitch
        name = f"{load + 1}  {plain(results[0].case.loads.index[load])}"
        axes.text(0, top + 0.1, name, transform=axes.get_yaxis_transform(), fontsize=7, va="bottom")
        for index, (result, look) in enumerate(zip(results, looks, strict=True)):
            base = top - 1 - 1.15 * index
            axes.axhspan(base, base + 1, color="#EBEBEB", linewidth=0)
            filled = base + result.operability.iloc[:, load]
            draw_area(axes, result.case, filled, base, color=look["color"])
    axes.set(xlabel="Time (s)", yticks=[], ylabel="Operability (each band 0 to 100 %)")
    axes.margins(y=0.04)
    axes.grid(False)


def draw_served(axes: Axes, results: tuple[Result, ...]) -> None:
    case = results[0].case
    draw_area(axes, case, case.demand.sum(axis=1), color=DEMAND_GREY, label="Demand")
    for result, look in zip(results, method_looks(results), strict=True):
        look["linewidth"] = line_width(case)
        draw_steps(axes, case, result.served_mw.sum(axis=1), **look)
    lowest = min(result.served_mw.sum(axis=1).min() for result in results)
    axes.set(ylabel="Served load (MW)", ylim=(0.85 * lowest, None))


@styled
def served(*results: Result, zoom_s: tuple[float, float] | None = None) -> Figure:
    """Demand, served load and shed load. `zoom_s` adds a closer look at a span of time."""
    looks, case = method_looks(results), results[0].case
    figure, (whole, shed, *close) = panels(3 if zoom_s else 2, 1, 5.8 if zoom_s else 4.2)
    draw_served(whole, results)
    whole.set_title("(a) Whole mission")
    for result, look in zip(results, looks, strict=True):
        unserved = (result.case.demand - result.served_mw).dropna().sum(axis=1)
        look["linewidth"] = line_width(case)
        draw_steps(shed, case, unserved, **look)
    shed.sharex(whole)
    shed.set(ylabel="Shed load (MW)", xlabel="Time (s)", title="(b) What is shed")
    if zoom_s:
        draw_served(close[0], results)
        from_s, to_s = zoom_s
        lowest = min(result.served_mw.loc[from_s:to_s].sum(axis=1).min() for result in results)
        close[0].set(xlim=zoom_s, ylim=(0.9 * np.nan_to_num(lowest), None))
        close[0].set(xlabel="Time (s)", title=f"(c) From {from_s:g} to {to_s:g} s")
    legend(whole)
    return figure
