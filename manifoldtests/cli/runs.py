"""The tests that one command ran, as text, JSON and figures."""

import json
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

import manifoldtests as mt
from manifoldtests.cli.flags import given_options, in_flags
from manifoldtests.cli.outputs import new_figure
from manifoldtests.io.recording import written
from manifoldtests.io.table import Table
from manifoldtests.models.symmetrized import Symmetrized
from manifoldtests.results.base import SCHEMA_VERSION, labelled
from manifoldtests.results.located import aligned
from manifoldtests.results.notes import Note

Result = TypeVar("Result", bound=mt.TestResult)

FROM_NORTH = ("compass", "hours", "dates", "dec-inc", "trend-plunge", "strike-dip", "dip-direction")


@dataclass(frozen=True)
class Run:
    model: str
    group: str | None
    table: Table
    result: mt.TestResult | None = None
    misfit: mt.Criticism | None = None
    failure: str | None = None
    adjusted: float | None = None

    @property
    def name(self) -> str:
        return self.model if self.group is None else f"{self.group}: {self.model}"


def in_command_terms(result: Result, options: dict[str, Any], *notes: Note) -> Result:
    """Put the reader's notes first, and spell the remedies as flags."""
    said = {note.code for note in result.cautions}
    notes = tuple(note for note in notes if note.code not in said)
    spelled = tuple(note.reworded(in_flags(note)) for note in (*notes, *result.notes))
    # As in Python, the model is no option, and the seed is rng.
    given = {
        "rng" if k == "seed" else k: v for k, v in given_options(options).items() if k != "model"
    }
    return replace(result, notes=spelled, _options=given)


def in_file_terms(run: Run, options: dict[str, Any]) -> Run:
    """Give the results the reader's notes, and the file's column names and units."""
    assert run.result is not None
    table, model, notes = run.table, run.result.model, list(run.table.notes)
    own = model.model if isinstance(model, Symmetrized) else model
    centre = own.axes[:, 0] if isinstance(own, mt.Kent) else getattr(own, "mu", None)
    if centre is not None and (place := written(table, np.array([centre]))):
        notes.append(
            Note(
                "centre",
                "The model's centre is at "
                + ", ".join(f"{k} {v:.4g}" for k, v in zip(place[0], place[1][0], strict=True))
                + ".",
            )
        )
    misfit = run.misfit and replace(
        in_command_terms(run.misfit, options),
        _labels=table.labels,
        _written=written(table, run.misfit.locations),
    )
    result = run.result
    # A bundled example has no file whose lines could be looked up.
    if not options["source"].startswith("example:"):
        result = replace(result, notes=tuple(_naming_line(note, table) for note in result.notes))
    return replace(run, result=in_command_terms(result, options, *notes), misfit=misfit)


def _naming_line(note: Note, table: Table) -> Note:
    if note._point is None:
        return note
    lead, row = note._point
    return note.reworded(f"{lead} in {table._place} {table.lines[row]}.")


def with_holm(runs: list[Run]) -> list[Run]:
    """Adjust each model's p-values for the number of groups tested (Holm, 1979)."""
    runs = list(runs)
    for model in {run.model for run in runs}:
        tested = sorted(
            (run.result.pvalue, i)
            for i, run in enumerate(runs)
            if run.result and run.model == model
        )
        scaled = [pvalue * (len(tested) - rank) for rank, (pvalue, _) in enumerate(tested)]
        for (_, index), adjusted in zip(
            tested, np.minimum(np.maximum.accumulate(scaled), 1), strict=True
        ):
            runs[index] = replace(runs[index], adjusted=float(adjusted))
    return runs


def comparison(runs: list[Run]) -> list[list[str]]:
    """Return a heading, and a row for each run."""
    grouped = runs[0].group is not None
    rows = [[*["group"] * grouped, "model", "n", "p-value", *["Holm"] * grouped, "at the 5% level"]]
    for run in runs:
        pvalues = [run.result.pvalue if run.result else None, *[run.adjusted] * grouped]
        last = pvalues[-1]
        verdict = "not tested" if last is None else "rejected" if last <= 0.05 else "not rejected"
        figures = ["" if p is None else f"{p:.3g}" for p in pvalues]
        rows.append(
            [
                *[run.group or ""] * grouped,
                run.model,
                f"{len(run.table.points):,}",
                *figures,
                verdict,
            ]
        )
    return rows


def _is_single(runs: list[Run]) -> bool:
    return len(runs) == 1 and runs[0].group is None


def as_text(runs: list[Run]) -> str:
    if _is_single(runs):
        misfit = runs[0].misfit
        where = (
            ["", "Where the model fails", misfit._verdict(), "", *aligned(misfit._table())]
            if misfit
            else []
        )
        return "\n".join([repr(runs[0].result), *where])
    # A note that every run shares is said once.
    results = [(run.name, run.result) for run in runs if run.result]
    common = [n for n in results[0][1].notes if all(n in result.notes for _, result in results)]
    notes = common + [
        note.reworded(f"{name}: {note}")
        for name, result in results
        for note in result.notes
        if note not in common and note.code != "combined"
    ]
    return "\n".join(
        [
            *aligned(comparison(runs)),
            *(labelled("caution", note) for note in notes if note.is_caution),
            "",
            *(f"{run.name}: {run.result.model if run.result else run.failure}" for run in runs),
            "",
            *(labelled("note", note) for note in notes if not note.is_caution),
        ]
    )


def as_json(runs: list[Run]) -> str:
    def entry(run: Run) -> dict[str, Any]:
        values = (
            run.result.to_dict()
            if run.result
            else {"n": len(run.table.points), "error": run.failure}
        )
        values |= {"criticism": run.misfit.to_dict()} if run.misfit else {}
        return (
            values
            if run.group is None
            else values | {"group": run.group, "adjusted_pvalue": run.adjusted}
        )

    entries = list(map(entry, runs))
    whole = (
        entries[0] if _is_single(runs) else {"schema_version": SCHEMA_VERSION, "results": entries}
    )
    return json.dumps(whole, indent=2, allow_nan=False)


def draw(runs: list[Run]) -> Any:
    """Return a figure with a panel for each run that has a map."""
    drawn = [run for run in runs if run.misfit]
    columns = min(len(drawn), 2)
    rows, height = (
        -(-len(drawn) // columns),
        7.6 if drawn[0].table.points.shape[1:] == (3, 3) else 5.6,
    )
    figure = new_figure((7.0 * columns, height * rows))
    for index, run in enumerate(drawn, 1):
        assert run.misfit is not None
        compass = run.table.convention.lower() in FROM_NORTH
        ax = run.misfit.plot(figure.add_subplot(rows, columns, index), compass=compass)
        for panel in (ax, *ax.child_axes[:1]):
            if run.group is not None and panel.get_title():
                panel.title.set_text(f"{run.group}: {panel.get_title()}")
    return figure
