"""How a result compares with a known Earth, over 0 to 60 and 60 to 150 km."""

import numpy as np

DEPTH = np.arange(0.5, 150)
RANGES = (DEPTH < 60, DEPTH > 60)
LEVELS = np.arange(0.1, 1, 0.1)


def scores(result, truth, moho):
    """The rms, the coverage of the 90 % interval, and its score (Gneiting and Raftery 2007); and the Moho's."""
    profile = result.profile.interp(depth=DEPTH)
    vs = truth.vs_at(DEPTH)
    mean, low, high = (profile[name].values for name in ("vs_mean", "vs_p5", "vs_p95"))
    miss = np.maximum(np.maximum(low - vs, vs - high), 0)
    summary = result.summary
    found = summary["moho_depth_km"]
    below = (result["profiles"].vs_samples.interp(depth=DEPTH).values < vs).mean(axis=0)
    return {
        "rms": [np.sqrt(np.mean((mean - vs)[part] ** 2)) for part in RANGES],
        "coverage": [np.mean(miss[part] == 0) for part in RANGES],
        "score": [np.mean((high - low + 20 * miss)[part]) for part in RANGES],
        "calibration": [np.mean(np.abs(below - 0.5) <= level / 2) for level in LEVELS],
        "moho_error": abs(found["median"] - moho),
        "moho_held": found["interval_90"][0] - 0.5 <= moho <= found["interval_90"][1] + 0.5,
        "moho_inside": found["interval_90"][0] <= moho <= found["interval_90"][1],
        "moho_width": found["interval_90"][1] - found["interval_90"][0],
        "converged": summary["converged"],
        "warned": bool(summary["doubts"]),
    }


HEADING = (
    "| | Earths | rms (km/s) | coverage (%) | score | Moho error (km) | Moho held (%) | converged (%) | doubtful "
    + "| median time (s) |\n"
    + "| --- " * 10
    + "|"
)


def table_row(name, rows):
    """The means over several Earths."""
    mean = {key: np.mean([row[key] for row in rows], axis=0) for key in rows[0]}
    cells = [
        name,
        str(len(rows)),
        "{:.3f} / {:.3f}".format(*mean["rms"]),
        "{:.0f} / {:.0f}".format(*100 * mean["coverage"]),
        "{:.3f} / {:.3f}".format(*mean["score"]),
        f"{np.median([row['moho_error'] for row in rows]):.2f}",
        f"{100 * mean['moho_held']:.0f}",
        f"{100 * mean['converged']:.0f}",
        str(sum(row["warned"] for row in rows)),
        f"{np.median([row['seconds'] for row in rows]):.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def moho_line(rows):
    """With no allowance: how often the Moho is inside its interval, and how often it is far off without a doubt."""
    inside, width = (np.mean([row[key] for row in rows]) for key in ("moho_inside", "moho_width"))
    unwarned = sum(row["moho_error"] > 3 and not row["warned"] for row in rows)
    return f"Moho inside its interval at {inside:.0%}, of {width:.2f} km; over 3 km off without a doubt at {unwarned}"
