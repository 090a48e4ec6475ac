"""Models in CPS's model96 format and as text columns."""

import os
from pathlib import Path

import numpy as np

from jointinv.earth.model import LayeredModel, first_fault
from jointinv.errors import InputError, naming, warn
from jointinv.io.table import declared, declared_flag, format_table, parse_table
from jointinv.io.text import read_text

_NAMES = {
    "thickness": ("thickness", "h", "thick", "thk", "dz", "layer_thickness"),
    "vp": ("vp", "v_p", "alpha", "α", "p_velocity", "velocity_p"),
    "vs": ("vs", "v_s", "beta", "β", "s_velocity", "velocity_s"),
    "density": ("rho", "ρ", "density", "dens", "den"),
    "depth": ("depth", "z", "top", "bottom", "depth_top", "depth_bottom", "top_depth", "bottom_depth", "radius"),
}
_MODEL96_HEAD = 11  # lines before the one that names the columns


def read_model(path: str | os.PathLike[str]) -> LayeredModel:
    """Read a layered model.

    Parameters
    ----------
    path
        A model96 file, or text columns of thickness (km), Vp, Vs (km/s) and density (g/cm³). The last row is
        the half-space.

    Returns
    -------
    LayeredModel
        It is spherical unless the file says otherwise.

    Examples
    --------
    >>> _ = Path("crust.txt").write_text("35 6.3 3.6 2.8\\n0 8.1 4.5 3.3")
    >>> read_model("crust.txt")
    <LayeredModel: 1 layers over a half-space at 35 km>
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
        spherical = declared_flag(table, "spherical", True)
    further = declared(table, ["properties"]).get("properties", "").split()
    if len(further) > len(table.unused):
        raise InputError(f"{path}: `# properties` names {len(further)} further columns, but there are fewer")
    properties = {name: table.column(index) for name, index in zip(further, table.unused, strict=False)}
    with naming(path):
        return LayeredModel(thickness, vp, vs, rho, spherical, properties=properties)


def write_model(model: LayeredModel, path: str | os.PathLike[str]) -> None:
    """Write a model so that `read_model` reads it back.

    Parameters
    ----------
    model
        Its further properties go into text columns; model96 has no place for them.
    path
        A name that ends in `.mod` gives model96, and any other text columns in km, km/s and g/cm³.

    Examples
    --------
    >>> write_model(LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3]), "crust.mod")
    >>> read_model("crust.mod").vs.tolist()
    [3.6, 4.5]
    """
    path = Path(path)
    thickness = np.append(model.thickness[:-1], 0.0)
    if path.suffix.lower() != ".mod":
        columns = {"thickness_km": thickness, "vp_km/s": model.vp, "vs_km/s": model.vs, "rho_g/cm3": model.rho}
        facts = {"spherical": None if model.spherical else "false", "properties": " ".join(model.properties) or None}
        text = format_table(facts, columns | model.properties)
    else:
        if model.properties:
            warn(f"{path}: model96 has no place for {', '.join(model.properties)}; text columns would keep them")
        shape = "SPHERICAL EARTH" if model.spherical else "FLAT EARTH"
        lines = ["MODEL.01", "Written by jointinv", "ISOTROPIC", "KGS", shape, "1-D", "CONSTANT VELOCITY"]
        lines += [f"LINE{number:02}" for number in range(8, 12)]
        lines.append("      H(KM)   VP(KM/S)   VS(KM/S) RHO(GM/CC)   QP   QS  ETAP  ETAS  FREFP  FREFS")
        for row in zip(thickness, model.vp, model.vs, model.rho, strict=True):
            lines.append("".join(f"{value:11.5f}" for value in row) + "  0.0  0.0   0.0   0.0    1.0    1.0")
        text = "\n".join(lines) + "\n"
    path.write_text(text, encoding="utf-8")
