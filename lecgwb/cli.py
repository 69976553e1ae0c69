"""The ``lecgwb`` command."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import lecgwb as lw


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if others and options.run is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.others = others
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"lecgwb: {message}", file=sys.stderr)
            options.run(options)
    except lw.LecgwbError as error:
        print(f"lecgwb: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lecgwb", description=lw.__doc__)
    parser.add_argument("--version", action="version", version=f"lecgwb {lw.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    lab = commands.add_parser("lab", help="open the notebooks in JupyterLab", epilog="Other options go to JupyterLab.")
    lab.add_argument("--folder", type=Path, help="work on copies in this folder; files already there are kept")
    lab.set_defaults(run=_lab)

    serve = commands.add_parser("serve", help="serve the studies as web pages on this machine")
    serve.add_argument("--port", type=int, default=5006, help="default: %(default)s")
    serve.add_argument("--show", action="store_true", help="open a browser")
    serve.set_defaults(run=lambda options: lw.apps.serve(port=options.port, show=options.show))

    data = commands.add_parser("data", help="list or download data sets")
    data.set_defaults(run=_list_data)
    actions = data.add_subparsers(title="actions", metavar="ACTION")
    actions.add_parser("list", help="show each data set and whether it is on disk (the default)")
    fetch = actions.add_parser("fetch", help="download data sets into the cache")
    fetch.add_argument("names", nargs="+", metavar="NAME")
    fetch.set_defaults(run=_fetch_data)

    reproduce = commands.add_parser("reproduce", help="recompute the papers' figures and print them beside ours")
    reproduce.add_argument("papers", nargs="*", metavar="PAPER", help="such as chen2007; default: all")
    reproduce.add_argument("--format", choices=["text", "json"], default="text")
    reproduce.set_defaults(run=_reproduce)
    return parser


def _reproduce(options: argparse.Namespace) -> None:
    from lecgwb.studies.reproduction.text import as_text

    table = lw.studies.reproduce(*options.papers)
    rows = table.drop(columns="reason").to_dict("records")
    print(json.dumps(rows, indent=1, allow_nan=False) if options.format == "json" else as_text(table))


def _lab(options: argparse.Namespace) -> None:
    from lecgwb.apps.lab import open_lab

    open_lab(options.folder, options.others)


def _list_data(_: argparse.Namespace) -> None:
    for name, row in lw.catalog.describe().iterrows():
        print(f"{name:16} {'on disk' if row['on_disk'] else 'to fetch':9} {row['title']}. Licence: {row['licence']}.")


def _fetch_data(options: argparse.Namespace) -> None:
    for name in options.names:
        files = lw.catalog.fetch(name)
        about = lw.catalog.describe().loc[name]
        place = f"is in {next(iter(files.values())).parent}" if files else "needs no download"
        print(f"{name} {place}.\nCredit: {about['credit']}.\nLicence: {about['licence']}.")
