"""`codedpath show`: what is in a plan. It needs no root or Linux."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from codedpath.scripts.cli.console import say
from codedpath.scripts.cli.options import PlanFile, SchemeName
from codedpath.topo.errors import InputError

app = typer.Typer()

_PICTURES = ("svg", "pdf", "png")


@app.command(rich_help_panel="Without root")
def show(
    plan_file: PlanFile,
    scheme: SchemeName = "cpp",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.svg|.pdf|.png", help="Also draw it on a map."),
    ] = None,
) -> None:
    """List a plan's connections and groups, and the working and spare units on each span."""
    from codedpath.controller.schemes import scheme_named
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.cli.routeview import print_routes
    from codedpath.topo.storage import check_writable, write_file

    kind = output.suffix.lower().removeprefix(".") if output else ""
    if output and kind not in _PICTURES:
        raise InputError(f"Cannot draw {output}. Give a name that ends in .svg, .pdf or .png.")
    plan, chosen = load_plan(plan_file), scheme_named(scheme)
    chosen.require(plan)
    if output:
        check_writable(output)
    print_routes(plan, chosen)
    if output:
        from codedpath.scripts.report.maps import plan_map
        from codedpath.scripts.report.style import house_style, rendered

        with house_style():
            write_file(output, rendered(plan_map(plan, chosen), kind))
        say(f"Wrote {output}")
