"""The combined result of an array."""

import json
from typing import Any

import numpy as np

from jointinv.data import FIT_MEASURES
from jointinv.errors import warn
from jointinv.parallel import TaskOutput
from jointinv.results.group import Group
from jointinv.results.result import Findings
from jointinv.workflow.config import Config
from jointinv.workflow.station_table import StationEntry


def network_findings(
    config: Config, stations: list[StationEntry], folders: list[str], outputs: list[TaskOutput]
) -> Findings:
    """A row for each station, and all profiles on the depths of the deepest."""
    rows: list[dict[str, Any]] = [json.loads(output["facts"].tobytes()) for output in outputs]
    for row in rows:
        if moho := row.get("moho_depth_km"):
            row |= {"moho_depth_km": moho["mean"], "moho_std_km": moho["std"]}
    group = Group({"profile": json.dumps(config.array.profile)})
    group.add("station", "station", [station.code for station in stations])
    for name in ("latitude", "longitude"):
        listed = np.array([getattr(station, name) for station in stations])
        found = np.array([row.get(name) for row in rows], float)
        group.add(name, "station", np.where(np.isnan(listed), found, listed), "degree")
    group.add("status", "station", ["failed" if "cause" in row else "ok" for row in rows])
    fits = {one.name: one.units for one in FIT_MEASURES if any(one.name in row for row in rows) or one.is_always_listed}
    numbers = {"moho_depth_km": "km", "moho_std_km": "km", **fits, "misfit": "1", "failed_members": "", "converged": ""}
    for name, units in numbers.items():
        group.add(name, "station", np.array([row.get(name) for row in rows], float), units)
    group.add("warnings", "station", [len(row.get("warnings", [])) for row in rows])
    group.add("folder", "station", ["" if "cause" in row else name for row, name in zip(rows, folders, strict=True)])
    group.add("cause", "station", [row.get("cause", "") for row in rows])
    depth = max(
        (output["depth"] for output in outputs if "depth" in output), key=lambda grid: grid[-1], default=np.zeros(1)
    )
    group.add("depth", "depth", depth, "km")
    for name in ("vs_mean", "vs_std"):
        profiles = [
            np.interp(depth, one["depth"], one[name], right=np.nan) if name in one else depth * np.nan
            for one in outputs
        ]
        group.add(name, "station depth", profiles, "km/s")

    failures = [
        {"station": s.code, "cause": row["cause"], "bad_input": row["bad_input"]}
        for s, row in zip(stations, rows, strict=True)
        if "cause" in row
    ]
    for failure in failures:
        warn(f"station {failure['station']} failed: {failure['cause']}")
    if doubted := [(s.code, row["warnings"][0]) for s, row in zip(stations, rows, strict=True) if row.get("warnings")]:
        warn(
            f"{len(doubted)} stations have warnings in their own summaries; the first, {doubted[0][0]}: {doubted[0][1]}"
        )
    summary: dict[str, Any] = {
        "method": config.inversion.method,
        "stations": len(stations),
        "failed_stations": len(failures),
    }
    for name in fits:
        known = group[name][np.isfinite(group[name])]
        summary[name] = known.mean() if len(known) else None
    return Findings(summary | {"failures": failures}, {"array": group})
