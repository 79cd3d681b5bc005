"""What each command does: read its options, make one call, and deliver the result."""

import inspect
import json
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click

import bifurc as bf
from bifurc.cli import arguments
from bifurc.cli.progress import progress_line
from bifurc.dynamics.model import definition_of
from bifurc.errors import InputError, Interrupted, unknown_name
from bifurc.results import output, report
from bifurc.sources import built_ins

Options = Mapping[str, Any]


def diagram(options: Options) -> None:
    vary, at = arguments.windows(options["vary"]), arguments.value_lists(options["at"])
    if len(vary) != 1:
        raise InputError("--vary: give exactly one parameter and its window")
    step = None if options["max_step"] is None else arguments.number("--max-step", options["max_step"])
    model = _checked_model(options)
    if options["r0"] and not model.infected:
        raise InputError("--r0 needs the infected states; name them with --infected")
    if "x" in (options["log"] or "") and any(low <= 0 for low, _ in vary.values()):
        raise InputError("--log x needs a window above zero")
    extrema = arguments.items(options["extrema"])
    _deliver(
        _compute(lambda progress: bf.diagram(model, vary, at=at, extrema=extrema, max_step=step, progress=progress)),
        options,
    )


def simulate(options: Options) -> None:
    until = arguments.number("--until", options["until"])
    model = _checked_model(options)
    _deliver(_compute(lambda progress: bf.simulate(model, until, progress=progress)), options)


def info(options: Options) -> None:
    from bifurc.cli.description import describe_model

    click.echo(describe_model(_model(options)))


def plot(options: Options) -> None:
    result = bf.load(options["saved"])
    outputs = options["outputs"] or (() if options["as_json"] else (options["saved"].with_suffix(".png"),))
    for path in outputs:
        output.check_output(path)
    with _naming("--show"):
        for name in arguments.items(options["show"]):
            (result.values if isinstance(result, bf.Trajectory) else result.branches[0].values)[name]
    _deliver(result, {**options, "outputs": outputs})


def models() -> None:
    rows = [[name, (inspect.getdoc(builder) or "").partition("\n")[0]] for name, builder in built_ins().items()]
    click.echo(report.table(rows))


def _model(options: Options) -> bf.Model:
    settings, start = (
        arguments.assignments("--set", options["settings"], True),
        arguments.assignments("--init", options["start"]),
    )
    with redirect_stdout(sys.stderr):
        model = bf.load_model(options["source"], **settings)
    with _naming("--init"):
        model = model.replace(states=start, nonnegative=False if options["nonnegative"] is False else None)
    with _naming("--infected"):
        return model.replace(infected=arguments.items(options["infected"]) or None, nonnegative=options["nonnegative"])


def _checked_model(options: Options) -> bf.Model:
    """The model, once it is certain that the outputs can be made."""
    for path in options["outputs"]:
        output.check_output(path)
    model = _model(options)
    definition = definition_of(model)
    known = [*definition.states.shapes, *definition.value_names]
    for name in arguments.items(options["show"]):
        if name not in known:
            raise InputError(f"--show: {unknown_name('state or monitor', name, dict.fromkeys(known))}")
    return model


@contextmanager
def _naming(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _compute(work: Callable[[Any], Any]) -> Any:
    # A model that prints must not spoil the JSON, and the result carries its own warnings.
    with progress_line() as progress, redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            return work(progress)
        except Interrupted as interruption:
            return interruption.result


def _deliver(result: bf.Diagram | bf.Trajectory, options: Options) -> None:
    """Data files come first and the printing last, so that neither a picture nor a closed pipe can lose them."""
    names, r0 = arguments.items(options["show"]), options.get("r0", False)
    notes = list(result.warnings)
    if r0 and (not isinstance(result, bf.Diagram) or result.R0 is None):
        r0, notes = False, [*notes, "this result has no R0, so that axis is left out"]
    for note in notes:
        click.echo(f"Warning: {note}", err=True)
    for path in sorted(options["outputs"], key=lambda path: path.suffix.lower() in output.PICTURES):
        output.save(result, path, names, r0, options["log"] or "")
    if options["as_json"]:
        click.echo(json.dumps(result.summary(), allow_nan=False))
    else:
        click.echo(
            report.describe_diagram(result) if isinstance(result, bf.Diagram) else report.describe_trajectory(result)
        )
    for path in options["outputs"]:
        click.echo(f"Wrote {path}", err=True)
