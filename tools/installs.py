"""Installs the project as a user would, and checks that the command and the page work.

Each install goes into a clean environment outside the checkout, which is then made read-only.
"""

import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import click

import asap_engine as asap
from tests.support.driver import Explorer, chromium
from tests.support.server import ROOT, serve

# Root writes to read-only folders unless it gives that right up.
_UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def install(source: str, python: str, folder: Path) -> Path:
    """Install from a "wheel", an "sdist" or "git", and return the environment."""
    requirement = f"git+{ROOT.as_uri()}"
    if source != "git":
        # The wheel is made from the sdist, so no stale file of the checkout gets into it.
        _run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
        requirement = str(next(folder.glob("*.whl" if source == "wheel" else "*.tar.gz")))
    _run(python, "-m", "venv", environment := folder / "environment")
    _run(environment / "bin" / "pip", "install", requirement)
    for path in environment.rglob("*"):
        if path.is_dir() and not path.is_symlink():
            path.chmod(stat.S_IRUSR | stat.S_IXUSR)
    return environment


def check_files(environment: Path) -> None:
    """Check that both packages are marked as typed."""
    typed = {path.parent.name for path in environment.glob("lib/*/site-packages/asap*/py.typed")}
    _require(typed == {"asap_engine", "asap_dashboard"}, f"py.typed is in {typed} only")


def check_build(command: list[str], folder: Path) -> None:
    """Build a factor with nowhere to cache kernels."""
    (home := folder / "locked home").mkdir(stat.S_IRUSR | stat.S_IXUSR)
    _run(*command, "build", "--size=17", "--out", folder / "factor.npz", **_at_home(home))
    factor = asap.load_factor(folder / "factor.npz")
    expected = asap.learn(asap.automatic_structure(factor.structure.grid, 5), asap.Kolmogorov())
    _require(abs(factor.R - expected.R).max() < 1e-10, "asap build wrote another factor")


def check_page(command: list[str], folder: Path) -> None:
    """Use the page, whose kernels must be cached in the user's own folder."""
    (home := folder / "home").mkdir()
    with serve(_at_home(home), [*command, "serve"]) as server, chromium() as browser:
        explorer = Explorer(browser, f"{server.url}?size=17")
        explorer.until(lambda: "RMSE 0.558" in explorer.text("strip"), seconds=300)
        explorer.enter("size", 9)
        explorer.until(lambda: explorer.image("ranks").shape == (9, 9))
        _require(explorer.download("ranks", "PDF")[1].startswith(b"%PDF"), "The PDF is none")
        log = server.log.read_text()
        _require(not explorer.faults and "Traceback" not in log, f"{explorer.faults}\n{log}")
    _require(any(home.rglob("*.nbi")), "No kernel was cached in the user's folder")


@click.command(help=__doc__)
@click.argument("sources", nargs=-1, required=True, type=click.Choice(["wheel", "sdist", "git"]))
@click.option("--python", default=sys.executable, help="The interpreter to install for.")
def main(sources: tuple[str, ...], python: str) -> None:
    """Check each of `sources`."""
    for source in sources:
        with tempfile.TemporaryDirectory() as name:
            environment = install(source, python, folder := Path(name))
            command = [*_UNPRIVILEGED, str(environment / "bin" / "asap")]
            check_files(environment)
            check_build(command, folder)
            check_page(command, folder)
            _require(not any(environment.rglob("*.nbi")), "The environment was not read-only")
        click.echo(f"From {source}: the command and the page work.")


def _at_home(home: Path) -> dict[str, str]:
    return {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}


def _run(*words: str | Path, **variables: str) -> None:
    done = subprocess.run(
        words, cwd=tempfile.gettempdir(), env=os.environ | variables, capture_output=True, text=True
    )
    _require(done.returncode == 0, done.stdout + done.stderr)


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise click.ClickException(fault)


if __name__ == "__main__":
    main()
