"""The command's options. Nothing heavy is imported until one of the commands runs."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

import manifoldtests
from manifoldtests._messages import message_of
from manifoldtests.cli.flags import in_flags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _option(*names: str, about: str, shown_as: str | None = None) -> Any:
    return typer.Option(*names, help=about, metavar=shown_as, show_default=False)


Source = Annotated[
    str, typer.Argument(metavar="FILE", help="A table, '-' for standard input, or example:NAME.")
]
Convention = Annotated[
    str | None,
    _option(
        "--as",
        shown_as="CONVENTION",
        about="degrees, radians, hours, compass, dec-inc, lon-lat, lat-lon, trend-plunge, "
        "strike-dip, vectors, quaternion-wxyz, quaternion-xyzw, euler-ZYX (any sequence), bunge, "
        "rotvec, matrix, composition or coordinates. A plain header makes this needless.",
    ),
]
Columns = Annotated[str | None, _option(shown_as="A,B", about="Names, or positions from 1.")]
Units = Annotated[
    str | None, _option(shown_as="UNIT", about="degrees or radians, if not the usual one.")
]
Where = Annotated[
    list[str] | None, _option(shown_as="COLUMN=VALUE", about="Keep only these rows. Repeatable.")
]
Count = Annotated[str | None, _option(shown_as="COLUMN", about="The frequencies of grouped data.")]
Missing = Annotated[
    list[str] | None,
    _option("--missing-code", shown_as="CODE", about="A number that means missing."),
]
Drop = Annotated[bool, _option("--drop-missing", about="Leave out rows with missing cells.")]
Encoding = Annotated[
    str | None, _option(shown_as="NAME", about="The text's encoding, if misjudged.")
]
Decimal = Annotated[
    str | None, _option(shown_as="MARK", about="'.' or ',', where the file does not show it.")
]
SheetName = Annotated[str | None, _option(shown_as="NAME", about="The worksheet to read.")]
Dependence = Annotated[
    str | None,
    _option(shown_as="RATE", about="For time series: 'auto', or the chance of a sign change."),
]
Resamples = Annotated[
    int, typer.Option(min=1, max=10**6, metavar="N", help="The size of the null distribution.")
]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Fixes the result.")]
AsJson = Annotated[bool, _option("--json", about="Print the result as JSON, and nothing else.")]
Plot = Annotated[
    Path | None, _option(shown_as="FILE", about="Draw the misfit: .png, .svg or .pdf.")
]
Overwrite = Annotated[
    bool, _option("--overwrite", about="Replace files that this command did not write.")
]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"manifoldtests {manifoldtests.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Does my model fit, and if not, where does it fail?

    Try: manifoldtests test example:polar --model vmf
    """


@app.command()
def test(
    source: Source,
    model: Annotated[
        list[str],
        _option(
            shown_as="NAME",
            about="uniform, von-mises, bivariate-von-mises, vmf, watson, bingham, kent, "
            "fisher-bingham, matrix-fisher, gaussian, dirichlet or logistic-normal. NAME:2 is a "
            "mixture of two. Repeat it to compare models.",
        ),
    ],
    convention: Convention = None,
    columns: Columns = None,
    units: Units = None,
    where: Where = None,
    by: Annotated[
        str | None, _option(shown_as="COLUMN", about="Test each group, with Holm's adjustment.")
    ] = None,
    count: Count = None,
    missing_codes: Missing = None,
    drop_missing: Drop = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    axial: Annotated[bool, _option("--axial", about="Opposite directions are one point.")] = False,
    fold: Annotated[bool, _option("--fold", about="Reverse the rarer magnetic polarity.")] = False,
    boundary: Annotated[
        Path | None,
        _option(shown_as="FILE", about="The polygon that holds the points: GeoJSON, or vertices."),
    ] = None,
    drop_outside: Annotated[
        bool, _option("--drop-outside", about="Leave out points beyond the boundary.")
    ] = False,
    censored: Annotated[
        bool, _option("--censored", about="Impute a composition's cells such as <0.01.")
    ] = False,
    detection_limit: Annotated[
        float | None,
        _option(
            shown_as="SHARE", about="Impute a composition's zeros below this share of the whole."
        ),
    ] = None,
    resolution: Annotated[
        str,
        _option(
            shown_as="STEP",
            about="The rounding step in the file's unit, 'none', or (default) 'auto'.",
        ),
    ] = "auto",
    dependence: Dependence = None,
    scheduler: Annotated[
        str | None, _option(shown_as="ADDRESS", about="Run the sums on this Dask cluster.")
    ] = None,
    n_resamples: Resamples = 999,
    seed: Seed = None,
    as_json: AsJson = False,
    plot: Plot = None,
    report: Annotated[
        Path | None, _option(shown_as="FILE.html", about="Write a self-contained report.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model to a table of points, and test it."""
    _run("fit_command", locals())


@app.command()
def compare(
    source: Source,
    other: Annotated[
        str | None, typer.Argument(metavar="[OTHER]", help="The second table.")
    ] = None,
    by: Annotated[
        str | None, _option(shown_as="COLUMN", about="Compare two groups of one file.")
    ] = None,
    groups: Annotated[
        str | None, _option(shown_as="A,B", about="Which two, if there are more.")
    ] = None,
    convention: Convention = None,
    columns: Columns = None,
    units: Units = None,
    where: Where = None,
    count: Count = None,
    missing_codes: Missing = None,
    drop_missing: Drop = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    dependence: Dependence = None,
    n_resamples: Resamples = 999,
    seed: Seed = None,
    as_json: AsJson = False,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Test whether two samples come from one distribution."""
    _run("compare_command", locals())


@app.command()
def survival(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A table, or '-' for standard input.")
    ],
    time: Annotated[
        str, _option(shown_as="COLUMN", about="The time of the event or of censoring.")
    ],
    event: Annotated[
        str | None, _option(shown_as="COLUMN", about="1 for an event and 0 for censoring.")
    ] = None,
    event_value: Annotated[
        str | None, _option(shown_as="VALUE", about="What marks an event, if not 1.")
    ] = None,
    model: Annotated[
        str | None, _option(shown_as="NAME", about="exponential, weibull or lognormal.")
    ] = None,
    operator: Annotated[
        str, _option(shown_as="NAME", about="martingale (default), survival or proportional.")
    ] = "martingale",
    entry: Annotated[
        str | None,
        _option(shown_as="COLUMN", about="Test these entry times for quasi-independence."),
    ] = None,
    where: Where = None,
    missing_codes: Missing = None,
    drop_missing: Drop = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    n_resamples: Resamples = 999,
    seed: Seed = None,
    as_json: AsJson = False,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Test a model of censored times, or the quasi-independence of truncated ones."""
    _run("survival_command", locals())


def _run(module: str, options: dict[str, Any]) -> None:
    try:
        typer.echo(import_module(f"manifoldtests.cli.{module}").run(options))
    except (ValueError, TypeError, OSError) as error:
        cause = message_of(error)
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}."
        typer.echo(f"Error: {in_flags(cause)}", err=True)
        raise typer.Exit(2) from None


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show ° or κ should not end the run.
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    app()
