"""Models in CPS's model96 format and as text columns."""

import os
from pathlib import Path

import numpy as np

from jointinv.earth.model import LayeredModel, first_fault
from jointinv.errors import InputError, naming
from jointinv.io.table import declared, format_table, parse_table
from jointinv.text import read_text

_NAMES = {
    "thickness": ("thickness", "h", "thick", "thk", "dz", "layer_thickness"),
    "vp": ("vp", "v_p", "alpha", "α", "p_velocity", "velocity_p"),
    "vs": ("vs", "v_s", "beta", "β", "s_velocity", "velocity_s"),
    "density": ("rho", "ρ", "density", "dens", "den"),
    "depth": ("depth", "z", "top", "bottom", "depth_top", "depth_bottom", "top_depth", "bottom_depth", "radius"),
}
_MODEL96_HEAD = 11  # lines before the one that names the columns


def read_model(path: str | os.PathLike[str]) -> LayeredModel:
    """Read a model96 file, or text columns of thickness (km), Vp, Vs (km/s) and density (g/cm³).

    The last row is the half-space. The Earth is spherical unless the file says otherwise.
    """
    path = Path(path)
    text = read_text(path)
    if text.lstrip().upper().startswith("MODEL"):
        blank = text[: len(text) - len(text.lstrip())].count("\n")
        lines = text.lstrip().split("\n")
        if lines[0].strip().upper() in ("MODEL", "MODEL.01"):
            spherical = _model96_is_spherical(path, lines, blank)
            return _model(path, "\n".join(lines[_MODEL96_HEAD:]), blank + _MODEL96_HEAD + 1, spherical)
    return _model(path, text, 1, None)


def _model96_is_spherical(path: Path, lines: list[str], offset: int) -> bool:
    words = [line.strip().upper() for line in lines] + [""] * _MODEL96_HEAD
    expected = {3: ("ISO",), 4: ("KGS",), 5: ("FLAT", "SPHERICAL"), 6: ("1-D",), 7: ("CONSTANT",)}
    for number, starts in expected.items():
        if not words[number - 1].startswith(starts):
            raise InputError(
                f"{path}, line {number + offset}: {words[number - 1]!r} should begin with {' or '.join(starts)}; "
                "only isotropic model96 files with layers of constant velocity, in km, can be read"
            )
    return words[4].startswith("SPHERICAL")


def _model(path: Path, text: str, first_line: int, spherical: bool | None) -> LayeredModel:
    table = parse_table(path, text, first_line=first_line)
    columns = table.columns(_NAMES, ("thickness", "vp", "vs", "density"), required=4)
    if "thickness" not in columns:
        raise InputError(f"{path}: the file gives depths; give each layer's thickness instead")
    thickness, vp, vs, rho = (columns[role] for role in ("thickness", "vp", "vs", "density"))
    if np.isnan(thickness[-1]):
        thickness[-1] = 0.0
    if fault := first_fault(thickness, vp, vs, rho):
        raise table.error(table.rows[fault[0]].line, fault[1])
    if spherical is None:
        said = declared(table, ["spherical"]).get("spherical", "true").lower()
        if said not in ("true", "false"):
            raise InputError(f"{path}: `# spherical = {said}` should be true or false")
        spherical = said == "true"
    with naming(path):
        return LayeredModel(thickness, vp, vs, rho, spherical)


def write_model(model: LayeredModel, path: str | os.PathLike[str]) -> None:
    """Write a model96 file if the name ends in `.mod`, else text columns."""
    path = Path(path)
    thickness = np.append(model.thickness[:-1], 0.0)
    if path.suffix.lower() != ".mod":
        columns = {"thickness_km": thickness, "vp_km/s": model.vp, "vs_km/s": model.vs, "rho_g/cm3": model.rho}
        text = format_table({"spherical": None if model.spherical else "false"}, columns)
    else:
        shape = "SPHERICAL EARTH" if model.spherical else "FLAT EARTH"
        lines = ["MODEL.01", "Written by jointinv", "ISOTROPIC", "KGS", shape, "1-D", "CONSTANT VELOCITY"]
        lines += [f"LINE{number:02}" for number in range(8, 12)]
        lines.append("      H(KM)   VP(KM/S)   VS(KM/S) RHO(GM/CC)   QP   QS  ETAP  ETAS  FREFP  FREFS")
        for row in zip(thickness, model.vp, model.vs, model.rho, strict=True):
            lines.append("".join(f"{value:11.5f}" for value in row) + "  0.0  0.0   0.0   0.0    1.0    1.0")
        text = "\n".join(lines) + "\n"
    path.write_text(text, encoding="utf-8")
