"""Parameters from a TOML file."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.text import decode, read_bytes
from .parameters import Parameters

CONFIG_FORMAT = 1


def read_config(path: str | PathLike[str], *, preset: str | None = None) -> Parameters:
    """Read parameters from a TOML file.

    They stand under `[parameters]` or at the top level, and change the preset that the file
    names (`paper` if it names none).

    Parameters
    ----------
    path
        The file. Its sections `panel`, `survey` and `types` are left to `simulate.read_design`.
    preset
        A name from `Parameters.preset`, to take the place of the file's.

    Returns
    -------
    Parameters
        The preset, with the file's changes.

    Examples
    --------
    >>> from pathlib import Path
    >>> from povertytrap import pde
    >>> _ = Path("model.toml").write_text("phi = 8")
    >>> parameters = pde.read_config("model.toml", preset="fast-turnover")
    >>> parameters.phi, parameters.A_H
    (8.0, 1.5)
    """
    return parameters_in(load_toml(Path(path)), path, preset=preset)


def parameters_in(
    document: dict[str, Any], path: str | PathLike[str], *, preset: str | None = None
) -> Parameters:
    """The parameters in a config that is already loaded. `path` names it in errors."""
    simulation = ("panel", "survey", "types")
    settings = {name: value for name, value in document.items() if name not in simulation}
    try:
        named = settings.pop("preset", "paper")
        table = settings.pop("parameters", {})
        if not isinstance(table, dict):
            raise InputError("parameters must be a table: write [parameters] on its own line.")
        if twice := sorted(table.keys() & settings.keys()):
            raise InputError(f"{twice[0]} is set both inside and outside [parameters]; keep one.")
        return Parameters.preset(preset or named).replace(**settings, **table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def load_toml(path: Path) -> dict[str, Any]:
    """The settings in a config file whose format this release can read."""
    try:
        settings = tomllib.loads(decode(read_bytes(path, limit=2**20)).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one setting a line, with a decimal point "
            'and straight quotes, as in rho = 0.05 or preset = "paper".'
        ) from error
    if not settings:
        raise InputError(f"{path} has no settings. Write some, or leave the config out.")
    version = settings.pop("format", CONFIG_FORMAT)
    if version != CONFIG_FORMAT:
        raise InputError(
            f"{path} has format {version!r}, and this release reads format {CONFIG_FORMAT}. "
            "Upgrade povertytrap."
        )
    return settings


def config_text(p: Parameters) -> str:
    """A config that `read_config` turns back into the same parameters."""
    lines = [f"{name} = {value!r}" for name, value in vars(p).items() if value is not None]
    return "\n".join([f"format = {CONFIG_FORMAT}", "", "[parameters]", *lines, ""])
