"""The commands. Each imports what it needs when it runs, so that ``--help`` is quick."""

import io
import sys
from pathlib import Path
from typing import Any

import click

from ..model import messages
from ..model.measures import WHITENING
from ..model.parameters import SettingError
from ..model.settings import Settings
from ..model.view import View
from ..tabs import TABS, PageDisplay
from . import flags, warnings
from .fit import fit
from .reconstruct import reconstruct
from .screens import screens


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="asap-explorer", prog_name="asap")
def asap() -> None:
    """Sparse factors of the covariance of a turbulent wavefront."""


@asap.command()
@click.option("--port", default=5006, type=click.IntRange(0, 65535), show_default=True)
@click.option("--address", default="127.0.0.1", show_default=True, help="Where to listen.")
@click.option(
    "--allow-websocket-origin",
    "origins",
    multiple=True,
    metavar="HOST:PORT",
    help="A further name under which browsers reach the server; https://HOST will do too.",
)
@click.option(
    "--prefix",
    default="",
    metavar="PATH",
    envvar="ASAP_PREFIX",
    show_envvar=True,
    help="Serve under this path, behind a proxy.",
)
@click.option(
    "--basic-auth",
    "users",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help='Ask for a login from this JSON file: {"name": "password", ...}.',
)
@click.option("--show", is_flag=True, help="Open the page in a browser.")
def serve(
    port: int, address: str, origins: tuple[str, ...], prefix: str, users: Path | None, show: bool
) -> None:
    """Serve the explorer. Port 0 takes any that is free."""
    from .server import run

    run(address, port, origins, prefix, show, users)


@asap.command()
@flags.out("Ends in .npz, .fits or .zip (Matrix Market).", flags.FACTOR_ENDINGS)
@click.option(
    "--rmse",
    type=click.FloatRange(0, min_open=True),
    metavar="NUMBER",
    help="Search the orderings, parents and m for the cheapest factor within this error.",
)
@click.option(
    "--modes",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="NUMBER",
    help="Search for the cheapest factor whose 65 modal variances are within this fraction of "
    f"theory: 0.03 for 3 %. --rmse then defaults to {PageDisplay.rmse}.",
)
@flags.setting_options()
def build(
    out: Path, rmse: float | None, modes: float | None, replay: Path | None, **options: Any
) -> None:
    """Build a factor and save it.

    A file with several arrays is named as FILE[ARRAY].
    """
    from asap_engine import Points, save_factor

    from ..compute import cheapest, measures, results
    from ..drawing import words
    from . import terminal
    from .terminal import checked, engine_progress, warn_of_unused

    given, _ = flags.split(None, options)
    with engine_progress():
        settings = checked(flags.combine(replay, given))
        if rmse or modes:
            settings = cheapest.settings_for(settings, rmse or PageDisplay.rmse, modes)
            measure = results.measure(settings)
            method = f"--ordering {settings.ordering} --parents {settings.parents} --m {settings.m}"
            error = words.rmse(measure.value, measure.stderr)
            if modes:
                error += f", worst mode {words.number(measures.measure(settings, 'mode').value)} %"
            click.echo(f"{method}{' --exchange' if settings.exchange else ''}: RMSE {error}")
        built = terminal.build(settings)
        save_factor(built.factor, out)
    warn_of_unused(given, settings)
    terminal.warn_of_other_turbulence(given, settings)
    nodes = f"{built.n:,} nodes"
    if isinstance(built.nodes, Points):
        nodes += f" in {built.nodes.coordinates.shape[1]}-D"
    click.echo(f"{out}: {nodes}, {built.structure.mean_nonzeros:.2f} non-zeros a row")


@asap.command()
@flags.out("The CSV file to write, or to resume.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster: tcp://HOST:PORT.")
@flags.options(PageDisplay, "measure", "normalization")
@flags.setting_options(many=True)
def sweep(out: Path, scheduler: str | None, replay: Path | None, **options: Any) -> None:
    """Measure the whitening error, or another --measure, against the number of non-zeros.

    Flags take lists, such as --size 17,33 --m 1:12 --seed 0:4, and every combination is measured.
    Without --ordering, the curves are the four of the paper's figure 3; on points, all but FRiM's.
    Rows are written as they finish, and the same command resumes an interrupted sweep.
    """
    from asap_engine import run_sweep

    from . import sweeps
    from .cluster import executor_at
    from .terminal import engine_progress

    shown = {name: options.pop(name) for name in ("measure", "normalization")}
    _, display = flags.split(replay, shown)
    if shown["normalization"] and display.measure != WHITENING:
        warnings.warn("--normalization has no effect on any measure but the whitening error.")
    points = sweeps.points(replay, {name: each for name, each in options.items() if each}, display)
    with executor_at(scheduler) as executor, engine_progress():
        rows = run_sweep(points, executor, out.expanduser())
    click.echo(f"{out}: {len(rows)} points")


@asap.command()
@click.option("--out", metavar="DIR", help="The folder to write in.", required=True, type=Path)
@flags.option(PageDisplay, "normalization")
def figures(out: Path, normalization: list[str] | None) -> None:
    """Write the paper's three figures as PNG, SVG and PDF, and whitening.csv."""
    from ..drawing.files import pictures, sheet_file
    from .terminal import engine_progress, write

    out.mkdir(parents=True, exist_ok=True)
    view = View(
        Settings(), PageDisplay(normalization=normalization[0] if normalization else "node")
    )
    with engine_progress():
        made = {kind.name: kind.complete(view) for kind in TABS["paper"].sheets}
    for name, sheet in made.items():
        for extension, data in pictures(sheet).items():
            write(out / f"{name}.{extension}", data)
    write(out / "whitening.csv", sheet_file(made["figure3"], "csv"))
    click.echo(f"{out}: {', '.join(made)} and whitening.csv")


@asap.command()
@click.argument("file", type=Path)
def info(file: Path) -> None:
    """Describe a saved factor."""
    import json

    from asap_engine import Points, load_factor

    from ..compute.results import require_grid

    factor = load_factor(file)
    nodes = factor.structure.grid
    if isinstance(nodes, Points):
        layout = {"points": f"in {nodes.coordinates.shape[1]}-D"}
    else:
        layout = {"mask": "{} x {} cells, step {:g}".format(*require_grid(nodes).shape, nodes.step)}
    facts = {
        **layout,
        "nodes": nodes.n,
        "unit": factor.unit,
        "non-zeros": f"{factor.R.nnz}, {factor.structure.mean_nonzeros:.2f} a row",
        "memory": f"{factor.nbytes / 1e6:.3g} MB",
        **{json.dumps(name)[1:-1]: json.dumps(value) for name, value in factor.settings.items()},
    }
    for name, value in facts.items():
        click.echo(f"{name:<11} {value}")


asap.add_command(screens)
asap.add_command(reconstruct)
asap.add_command(fit)


def main() -> None:
    """Run the command. Bad input ends in one line on standard error, and a non-zero status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may be in any encoding
    try:
        with warnings.in_one_line():
            sys.exit(asap.main(standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.Abort as error:
        if isinstance(error.__cause__, EOFError):  # which Click takes for Ctrl-D at a prompt
            _fail(f"A file or a connection ended too soon: {error.__cause__}.", 1)
        sys.exit(130)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except (OSError, SettingError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory; use a smaller grid or fewer parents.", 1)
    except ValueError as error:
        from asap_engine import AmbiguousFileError, AsapError

        if not isinstance(error, AsapError):
            raise
        lists_arrays = isinstance(error, AmbiguousFileError) and "several arrays" in str(error)
        message = str(error).replace("as the second of a pair", "with --y-slopes")
        _fail(f"{message} Write FILE[ARRAY]." if lists_arrays else message, 1)


def _fail(message: str, status: int) -> None:
    click.echo(f"Error: {messages.for_command(message)}", err=True)
    sys.exit(status)
