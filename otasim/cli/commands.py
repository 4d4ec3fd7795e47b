"""The commands and their flags."""

import inspect
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from otasim.cli.exits import BAD_INPUT, FAILED, plain_endings, say, stop
from otasim.errors import InputError, suggest
from otasim.version import __version__

# Rich's help would take longer to import than all the rest, and would read [sweep] as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"otasim {__version__}")
        raise typer.Exit


@app.callback()
def otasim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate over-the-air computation with many receivers. To begin: otasim run quickstart"""


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or the name of a built-in scenario.")],
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as radio.snr_db=0. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. Default: results/<scenario>.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one for each core, in a sweep.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    share: Annotated[
        str | None, typer.Option(metavar="K/N", help="Do every Nth run from the Kth on, in an array job.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the scenario; list the runs and their size.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the folder's result.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress bar or notes.")] = False,
) -> None:
    """Run a scenario or its sweep. The same command resumes it."""
    with plain_endings():
        from otasim.scenario import load_study
        from otasim.scenario.overrides import parse_assignments

        # Before the heavy imports, so that a typing mistake is named at once.
        study = load_study(scenario, parse_assignments(assignments or ()))

        from otasim.api import simulator
        from otasim.cli import summary
        from otasim.study.plan import Share
        from otasim.study.runner import RunsFailed, preview, run_study
        from otasim.study.watcher import Watcher
        from otasim.study.workers import Workers
        from otasim.traces.manifest import is_result

        how = (Workers(workers, scheduler), overwrite, None if share is None else Share.parse(share))
        watcher = Watcher(bar=not quiet, notes=not quiet)
        with redirect_stdout(sys.stderr):  # a plugin may print
            folder = Path(os.path.expanduser(out or Path("results", study.name)))
            plan = preview(study, simulator(), folder, *how) if dry_run else None
        if plan is not None:
            return summary.show_plan(plan, as_json)
        stamp = _stamp(folder)
        try:
            with redirect_stdout(sys.stderr):
                result = run_study(study, simulator(), folder, *how, watcher)
        except RunsFailed as error:
            stop(FAILED, f"error: {error}")
        except (KeyboardInterrupt, OSError) as error:
            if is_result(folder):
                error.add_note(_how_to_go_on(folder, study.is_sweep, overwrite and _stamp(folder) != stamp))
            raise
        summary.show_result(result, as_json)
        watcher.note(f"the traces are in {folder}; for figures: otasim report {folder}")
        if failures := result.failures:
            status = BAD_INPUT if all(failure.bad_input for failure in failures) else FAILED
            total = study.repeats * len(study.points)
            stop(status, f"error: {len(failures):,} of {total:,} runs failed; the others are stored")


def _stamp(folder: Path) -> int | None:
    file = folder / "manifest.json"
    return file.stat().st_mtime_ns if os.path.isfile(file) else None


def _how_to_go_on(folder: Path, is_sweep: bool, replaced: bool) -> str:
    again = "the same command, without --overwrite," if replaced else "the same command"
    return f"finished {'runs' if is_sweep else 'schemes'} are in {folder}, and {again} does the rest"


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: DIR/report.")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one for each core, at most 4.")
    ] = None,
) -> None:
    """Draw a result's figures, and a page that shows them."""
    with plain_endings():
        from otasim.api import load

        result = load(folder)
        for text in result.warnings:
            say(f"warning: {text}")
        if result.missing:
            say(f"warning: {len(result.missing):,} of the planned runs are not complete, and are left out")

        from loky import cpu_count

        from otasim.report import write_report
        from otasim.report.drawing import collect_rarely

        collect_rarely()
        print(write_report(result, out, workers=min(cpu_count(), 4) if workers is None else workers))


@app.command()
def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    scheme: Annotated[str | None, typer.Option(metavar="LABEL", help="The scheme's label.")] = None,
    round: Annotated[int | None, typer.Option(metavar="N", help="The round, from 0.")] = None,
    receiver: Annotated[str | None, typer.Option(metavar="ID", help="The receiver's id.")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", help="The run of a sweep, from 0.")] = None,
    component: Annotated[int | None, typer.Option(metavar="N", help="Of a vector, from 0.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each sender's terms as JSON.")] = False,
) -> None:
    """Split an error into its causes: that of the worst answer which fits the flags."""
    with plain_endings():
        from otasim.api import load
        from otasim.cli.explanation import show_explanation

        show_explanation(load(folder), scheme, round, receiver, run, component, as_json)


@app.command("inspect")
def inspect_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An input file of any kind.")],
    kind: Annotated[
        str | None,
        typer.Option("--as", metavar="KIND", help="positions, graph, mobility, data or channel."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key for the file, as sheet=2. Repeatable."),
    ] = None,
) -> None:
    """Show how an input file would be read, and the scenario's lines for it."""
    with plain_endings():
        from otasim.cli.inspection import inspect_file
        from otasim.scenario.overrides import parse_assignments

        inspect_file(file, kind, parse_assignments(assignments or ()))


@app.command("list")
def list_() -> None:
    """List the built-in scenarios and the schemes."""
    with plain_endings():
        from otasim import plugins
        from otasim.cli.tables import show_glossary
        from otasim.scenario import built_in
        from otasim.scenario.files import read_toml

        def first_line(scheme: str) -> str:
            try:
                return (inspect.getdoc(plugins.find("scheme", scheme)) or "").partition("\n")[0]
            except InputError as error:  # one broken package should not hide the rest
                return str(error)

        scenarios = {name: read_toml(path).get("description", "") for name, path in built_in().items()}
        show_glossary(
            {"Scenarios": scenarios, "Schemes": {n: first_line(n) for n in plugins.names("scheme")}}
        )


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="A built-in scenario.")] = "quickstart",
    file: Annotated[Path | None, typer.Argument(help="The file to write. Default: NAME.toml.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented copy of a built-in scenario, to edit."""
    with plain_endings():
        from otasim.scenario import built_in

        if name not in built_in():
            raise InputError(f"there is no built-in scenario {name!r}; {suggest(name, built_in())}")
        content = built_in()[name].read_bytes()
        file = file or Path(f"{name}.toml")
        if os.path.isdir(file):
            file /= f"{name}.toml"
        try:
            with file.open("wb" if overwrite else "xb") as copy:
                copy.write(content)
        except FileExistsError:
            raise InputError(f"{file} exists; choose another name, or replace it with --overwrite") from None
        except OSError as error:
            raise InputError(f"{file} cannot be written: {error.strerror}") from None
        say(f"wrote {file}; to run it: otasim run {file}")
