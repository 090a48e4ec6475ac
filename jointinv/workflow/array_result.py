"""The combined result of an array."""

import json
from typing import Any

import numpy as np

from jointinv.config.schema import Config
from jointinv.errors import warn
from jointinv.parallel import Record
from jointinv.results.group import Group
from jointinv.workflow.assembly import Findings
from jointinv.workflow.stations import Station

_NUMBERS = {"moho_depth_km": "km", "moho_std_km": "km", "rf_fit_percent": "%", "dispersion_rms": "km/s", "misfit": "1"}
_NUMBERS |= {"failed_members": "", "converged": ""}


def array_findings(config: Config, stations: list[Station], folders: list[str], records: list[Record]) -> Findings:
    """A row for each station, and all profiles on the depths of the deepest."""
    rows: list[dict[str, Any]] = [json.loads(record["facts"].tobytes()) for record in records]
    for row in rows:
        if moho := row.get("moho_depth_km"):
            row |= {"moho_depth_km": moho["mean"], "moho_std_km": moho["std"]}
    group = Group({"profile": json.dumps(config.array.profile)})
    group.add("station", "station", [station.code for station in stations])
    for name in ("latitude", "longitude"):
        listed, found = np.array([getattr(s, name) for s in stations]), np.array([row.get(name) for row in rows], float)
        group.add(name, "station", np.where(np.isnan(listed), found, listed), "degree")
    group.add("status", "station", ["failed" if "cause" in row else "ok" for row in rows])
    for name, units in _NUMBERS.items():
        group.add(name, "station", np.array([row.get(name) for row in rows], float), units)
    group.add("warnings", "station", [len(row.get("warnings", [])) for row in rows])
    group.add("folder", "station", ["" if "cause" in row else name for row, name in zip(rows, folders, strict=True)])
    group.add("cause", "station", [row.get("cause", "") for row in rows])
    depth = max(
        (record["depth"] for record in records if "depth" in record), key=lambda grid: grid[-1], default=np.zeros(1)
    )
    group.add("depth", "depth", depth, "km")
    for name in ("vs_mean", "vs_std"):
        profiles = [
            np.interp(depth, r["depth"], r[name], right=np.nan) if name in r else depth * np.nan for r in records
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
    for name in ("rf_fit_percent", "dispersion_rms"):
        known = group[name][np.isfinite(group[name])]
        summary[name] = known.mean() if len(known) else None
    return Findings(summary | {"failures": failures}, {"array": group})
