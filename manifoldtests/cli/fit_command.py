"""What `manifoldtests test` does."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any

import manifoldtests as mt
from manifoldtests._checks import MOST_RESAMPLES
from manifoldtests._messages import message_of
from manifoldtests._types import Array
from manifoldtests.cli import outputs
from manifoldtests.cli.families import family_on, find_family, fit_by_name, is_symmetric
from manifoldtests.cli.flags import in_flags
from manifoldtests.cli.loading import Options, dependence_of, load, seed_of
from manifoldtests.cli.report import write_report
from manifoldtests.cli.runs import Run, as_json, as_text, draw, in_file_terms, with_holm
from manifoldtests.engine.blocks import Blocks
from manifoldtests.engine.dask_tree import is_dask_array
from manifoldtests.io.axes import for_one_sample
from manifoldtests.io.recording import has_zeros, rounding_step, with_zeros_imputed
from manifoldtests.io.table import Table, naming_lines
from manifoldtests.observations.record import Recording
from manifoldtests.observations.symmetry import classes_of
from manifoldtests.results.notes import Note

_MOST_PANELS = 12

# Holm's strictest bound is 0.05 over the number of groups. This puts five resamples below it.
_RESAMPLES_PER_GROUP = 100


def run(options: Options) -> str:
    names = [name for text in options["model"] for name in text.split(",")]
    for name in names:
        find_family(name)
    outputs.check_figure(options["plot"], options["overwrite"])
    outputs.check_target(options["report"], (".html", ".htm"), options["overwrite"])
    options = options | {"seed": seed_of(options)}
    table = load(options["source"], options)
    for name in names:
        family_on(name, table.space)
    groups = _groups(table)
    drawn = bool(options["plot"] or options["report"])
    if drawn and len(groups) * len(names) > _MOST_PANELS:
        raise ValueError(f"That would be over {_MOST_PANELS} figures. Choose a group with --where.")
    runs = []
    for name, (group, rows) in product(names, groups.items()):
        try:
            with naming_lines(rows.lines, rows._place):
                runs.append(_test(name, group, rows, options, drawn, options["n_resamples"]))
        except ValueError as error:
            if group is None:
                raise
            runs.append(Run(name, group, rows, failure=in_flags(message_of(error))))
    if all(each.result is None for each in runs):
        raise ValueError(f"No group could be tested. In {runs[0].group!r}: {runs[0].failure}")
    if options["by"]:
        runs = with_holm([_resolved(each, groups, options, drawn) for each in runs])
    if options["plot"]:
        outputs.save_figure(draw(runs), options["plot"])
    if options["report"]:
        write_report(runs, options)
    return as_json(runs) if options["as_json"] else as_text(runs)


def _resolved(run: Run, groups: dict[str | None, Table], options: Options, drawn: bool) -> Run:
    """Test again with more resamples, if they are too few to tell whether Holm's rule rejects."""
    count = len(groups)
    needed, used = min(_RESAMPLES_PER_GROUP * count - 1, MOST_RESAMPLES), options["n_resamples"]
    if run.result is None or 4 * (used + 1) > needed or run.result.pvalue * (used + 1) > 5.5:
        return run
    table = groups[run.group]._noted(
        Note(
            "more_resamples", f"Among {count} groups, so small a p-value took {needed:,} resamples."
        )
    )
    return _test(run.model, run.group, table, options, drawn, needed)


def _groups(table: Table) -> dict[str | None, Table]:
    if table.groups is None:
        return {None: table}
    return {name: table._rows(table.groups == name) for name in dict.fromkeys(table.groups)}


def _test(
    name: str, group: str | None, table: Table, options: Options, drawn: bool, n_resamples: int
) -> Run:
    seed, family = options["seed"], family_on(name, table.space)
    is_mixture = find_family(name)[1] is not None
    table = for_one_sample(table, options["axial"], options["fold"], is_symmetric(name))
    step = rounding_step(table, options["resolution"])
    filler = mt.Uniform(table.space) if family is mt.Uniform else family
    table = with_zeros_imputed(table, filler, options["detection_limit"])
    # Only a class can be fitted to a composition with rounded zeros, as the test fills them.
    is_unfitted = has_zeros(table) and not is_mixture and family is not mt.Uniform
    classes = classes_of(table.space, Recording(axial=table.axial, symmetry=table.symmetry))
    model = family if is_unfitted else fit_by_name(name, table.points, classes, seed)
    shared = {
        "axial": table.axial,
        "symmetry": table.symmetry,
        "clusters": table.clusters,
        "dependence": dependence_of(options),
        "resolution": step,
        "n_resamples": n_resamples,
        "rng": seed,
    }
    with _placed(table.points, options["scheduler"]) as x:
        result = mt.ksd_test(x, model, **shared)
        misfit = mt.criticize(x, model, **shared) if drawn else None
        if misfit is not None:
            # The figure is drawn after the cluster has been left.
            misfit = replace(
                misfit, _map=replace(misfit._map, data=_local(misfit._map.data, table.points))
            )
    return in_file_terms(Run(name, group, table, result, misfit), options)


@contextmanager
def _placed(points: Array, address: str | None) -> Iterator[Any]:
    """Yield the points, on the user's Dask cluster if they named one."""
    if address is None:
        yield points
        return
    try:
        import dask.array
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask, which the 'dask' extra installs.") from None
    with Client(address, timeout=15), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield dask.array.from_array(
            points, chunks=(Blocks(points).size, *points.shape[1:])
        ).persist()


def _local(data: Blocks, points: Array) -> Blocks:
    return replace(data, array=points) if is_dask_array(data.array) else data
