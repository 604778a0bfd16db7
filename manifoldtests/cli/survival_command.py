"""What `manifoldtests survival` does."""

import json

import numpy as np

import manifoldtests as mt
from manifoldtests.cli import outputs
from manifoldtests.cli.loading import Options, conditions
from manifoldtests.cli.runs import in_command_terms
from manifoldtests.io.columns import find_column
from manifoldtests.io.reader import cell_texts, select_rows, usable_rows
from manifoldtests.io.sheet import load_sheet
from manifoldtests.io.table import naming_lines
from manifoldtests.io.values import code_like, read_values
from manifoldtests.results.notes import Note

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def run(options: Options) -> str:
    if (options["model"] is None) == (options["entry"] is None):
        raise ValueError(
            "Give one of --model, to test a family, and --entry, to test quasi-independence."
        )
    if options["entry"] and options["plot"]:
        raise ValueError("--plot goes with --model.")
    outputs.check_figure(options["plot"], options["overwrite"])
    notes: list[Note] = []
    sheet = load_sheet(
        options["source"], options["encoding"], options["decimal"], options["sheet"], notes
    )
    sheet = select_rows(
        sheet, {find_column(sheet, k): v for k, v in conditions(options).items()}, notes
    )
    columns = {
        role: find_column(sheet, options[role])
        for role in ("time", "event", "entry")
        if options[role]
    }
    values = {}
    for role, column in columns.items():
        numbers = read_values(
            sheet, column, options["missing_codes"] or (), lambda text: _TRUTH.get(text.lower())
        ).numbers
        if role == "event" and options["event_value"] is not None:
            texts = np.array([text.casefold() for text in cell_texts(sheet.cells[column])])
            numbers = np.where(texts == "", np.nan, texts == options["event_value"].casefold())
        values[role] = np.where(code_like(numbers, is_angle=False), np.nan, numbers)
    kept = usable_rows(
        sheet,
        {columns[role]: np.isnan(v) for role, v in values.items()},
        options["drop_missing"],
        notes,
    )
    time, event, entry = (
        values[role][kept] if role in values else None for role in ("time", "event", "entry")
    )
    if event is None:
        notes.append(Note("all_events", "No --event column was given, so every time is an event."))
    shared = {"n_resamples": options["n_resamples"], "rng": options["seed"]}
    result: mt.TestResult
    with naming_lines(sheet.lines[kept]):
        if entry is None:
            result = mt.survival.ksd_test(
                time, event, options["model"], operator=options["operator"], **shared
            )
        else:
            result = mt.survival.quasi_independence_test(entry, time, event, **shared)
    if options["plot"]:
        figure = outputs.new_figure((6.4, 5.4))
        result.plot(figure.add_subplot())
        outputs.save_figure(figure, options["plot"])
    result = in_command_terms(result, options, *notes)
    return json.dumps(result.to_dict(), indent=2) if options["as_json"] else repr(result)
