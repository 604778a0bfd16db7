"""The command's options."""

import json
from typing import Annotated

import typer

from manifoldtests import datasets
from manifoldtests.cli.families import fit_by_name
from manifoldtests.inference.ksd import ksd_test
from manifoldtests.io.conventions import find_convention, to_points

app = typer.Typer(add_completion=False, no_args_is_help=True)


@app.callback()
def _about() -> None:
    """Does my model fit, and if not, where does it fail?"""


@app.command()
def test(
    source: str,
    model: Annotated[str, typer.Option()],
    convention: Annotated[str, typer.Option("--as")] = "vectors",
    columns: str | None = None,
    as_json: Annotated[bool, typer.Option("--json")] = False,
    seed: int | None = None,
) -> None:
    """Fit a model to a table of points, and test it."""
    try:
        if source.startswith("example:"):
            example = datasets.load(source.removeprefix("example:"))
            x, space = example.points, example.space
        else:
            from manifoldtests.io.reader import read_columns

            x = to_points(read_columns(source, columns.split(",") if columns else None), convention)
            space = find_convention(convention).space_of(x)
        result = ksd_test(x, fit_by_name(model, x, space), rng=seed)
    except (ValueError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    typer.echo(json.dumps(result.to_dict()) if as_json else result)


def main() -> None:
    app()
