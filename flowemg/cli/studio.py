"""`flowemg studio`."""

import importlib.util
from typing import Annotated

from typer import Argument, Option

from flowemg.cli import live_options, options, terminal
from flowemg.core.errors import FlowemgError, listing

_EXTRA = ("starlette", "uvicorn", "websockets", "plotly")


def studio(
    graph: Annotated[
        str, Argument(metavar="GRAPH", help="A graph file, a shipped graph's name, or a model.")
    ] = "demo",
    inputs: options.Inputs = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="The port on this computer; 0 takes a free one.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    rate: options.Rate = None,
    channels: options.Channels = None,
    target: options.Target = None,
    nodes: options.Nodes = None,
    trust: options.Trust = None,
    local: live_options.Local = False,
) -> None:
    """See and edit a graph in the browser, on a recording or live. Alone, it opens a demo."""
    if missing := [name for name in _EXTRA if not importlib.util.find_spec(name)]:
        fix = 'Install the extra flowemg[studio]: in a clone of flowemg, pip install ".[studio]"'
        raise FlowemgError(f"the studio needs packages that are missing: {listing(missing)}.", fix=fix)
    import threading
    import webbrowser

    from flowemg.studio.server import serve
    from flowemg.studio.workspace import Workspace
    from flowemg.study.inputs import Reading

    workspace = Workspace(graph, inputs or [], Reading(rate, channels, target), nodes or None, trust or ())

    def announce(address: str) -> None:
        print(address, flush=True)
        terminal.say(f"The studio works in {workspace.folder.root}. Ctrl-C ends it.")
        if not no_browser:  # a browser that runs in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(workspace, port, announce)
