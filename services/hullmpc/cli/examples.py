"""``hullmpc examples``: list the bundled scenarios, or print one, or print their schema."""

import json
from typing import Annotated

import typer

from hullmpc.errors import InputError


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to print.")] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of a scenario, for editors.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON for programs.")] = False,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    from hullmpc.scenario import examples as bundled

    if schema and name is not None:
        raise InputError("--schema describes every scenario; leave out the name")
    if schema:
        typer.echo(bundled.schema_text(), nl=False)
    elif name is not None and as_json:
        import yaml

        # A scenario's own parser keeps `true` as text, since it could be an id.
        typer.echo(json.dumps(yaml.safe_load(bundled.example_text(name)), indent=2))
    elif name is not None:
        typer.echo(bundled.example_text(name), nl=False)
    else:
        summaries = {each: bundled.example_summary(each) for each in bundled.example_names()}
        if as_json:
            listed = [{"name": each, "summary": summary} for each, summary in summaries.items()]
            typer.echo(json.dumps(listed, indent=2))
            return
        width = max(map(len, summaries))
        for each, summary in summaries.items():
            typer.echo(f"{each:{width}}  {summary}")
