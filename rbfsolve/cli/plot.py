"""`rbfsolve plot`: a saved result to a picture."""

from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from rbfsolve.cli.terminal import reporting, tell
from rbfsolve.errors import ScenarioError

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED = 12


class Kind(StrEnum):
    """The plots that can be asked for by name."""

    TERM_STRUCTURE = "term-structure"
    SURFACE = "surface"
    SWEEP = "sweep"


def run(
    source: Annotated[str, typer.Argument(metavar="RESULT", help="A saved .nc file.")],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The picture (.png, .svg, .pdf or .jpg), or a report with it (.html).",
        ),
    ],
    kind: Annotated[
        Kind | None,
        typer.Option(case_sensitive=False, help="By default, whichever suits the result."),
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to show, as in credit_spread.")
    ] = None,
    selections: Annotated[
        list[str] | None,
        typer.Option(
            "--at", metavar="NAME=VALUE", help="Choose a slice, as in time=5. Repeatable."
        ),
    ] = None,
    currency: Annotated[
        bool, typer.Option("--currency", help="Draw the surface over assets in currency.")
    ] = False,
) -> None:
    """Draw a saved result, sweep or history."""
    from rbfsolve.cli.arguments import refuse_overwriting
    from rbfsolve.files import check_writable
    from rbfsolve.plots import figures
    from rbfsolve.plots.style import check_picture, save_picture
    from rbfsolve.report.base import plot, report_of
    from rbfsolve.report.saving import is_page
    from rbfsolve.report.web import write_html
    from rbfsolve.results.netcdf import open_result

    draw = {
        None: plot,
        Kind.TERM_STRUCTURE: figures.plot_term_structure,
        Kind.SURFACE: figures.plot_surface,
        Kind.SWEEP: figures.plot_sweep,
    }[kind]
    with reporting():
        if currency and kind not in (None, Kind.SURFACE):
            raise ScenarioError(f"--currency is for a surface, not for --kind {kind}. Drop one.")
        refuse_overwriting(source, (check_writable if is_page(output) else check_picture)(output))
        with open_result(source) as result:
            positions = dict(_position(result, selection) for selection in selections or ())
            part = result.isel(positions)
            if currency:
                figure = figures.plot_surface(part, quantity, currency=True)
            else:
                figure = draw(part, quantity)
            if is_page(output):
                write_html(report_of(part), output, figure=figure)
            else:
                save_picture(figure, output)
        tell(f"Saved {output}")


def _position(result: "xr.Dataset", selection: str) -> tuple[str, int]:
    """The dimension and the index that `NAME=VALUE` picks. A swept path serves as a name too."""
    from rbfsolve.plots.labels import value_label
    from rbfsolve.results.kinds import kind_of
    from rbfsolve.wording import folded

    dims = {folded(str(dim)): str(dim) for dim in result.dims}
    paths = {folded(str(result[dim].attrs.get("long_name", dim))): dim for dim in dims.values()}
    name, _, text = (part.strip() for part in selection.partition("="))
    dim = (paths | dims).get(folded(name))
    if dim is None or not text:
        names = ", ".join(dims.values())
        raise ScenarioError(f"--at {selection!r}: write NAME=VALUE, with one of {names}.")
    if dim == "date" and kind_of(result) == "history":
        raise ScenarioError(f"--at {selection!r}: a history's picture shows all of its dates.")
    values = result[dim].values.tolist()
    labels = [value_label(value) for value in values]
    with suppress(ValueError):
        return dim, values.index(float(text))
    with suppress(ValueError):  # as a picture shows it, since 0.30000000000000004 is hard to guess
        return dim, labels.index(text)
    alike = [index for index, label in enumerate(labels) if label.casefold() == text.casefold()]
    if len(alike) == 1:
        return dim, alike[0]
    if len(labels) > _MOST_LISTED:
        labels[_MOST_LISTED - 1 : -1] = ["..."]
    raise ScenarioError(f"--at {selection!r}: {dim} has the values {', '.join(labels)}.")
