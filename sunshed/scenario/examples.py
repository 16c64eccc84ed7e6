"""The embedded example scenarios."""

from pathlib import Path


def examples() -> dict[str, Path]:
    """Their files by name. A wheel holds them in the package; a checkout, in scenarios/."""
    folder = Path(__file__).with_name("embedded")
    folder = folder if folder.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
