"""`reconfx convert SOURCE TARGET`."""

from pathlib import Path

from reconfx.cli.console import Parser, complain, say
from reconfx.cli.network_arguments import add_reading_options, read_network
from reconfx.errors import ReconfxError
from reconfx.formats.native import find_table
from reconfx.formats.save import save_network


def main(arguments: list[str]) -> int:
    parser = Parser("convert")
    parser.add_argument("source", metavar="SOURCE", help="a file, a folder of native tables, or a built-in system")
    parser.add_argument(
        "target", metavar="TARGET", type=Path, help=".json (pandapower), .m or .mat (MATPOWER), .xlsx, or a folder"
    )
    parser.add_argument("--force", action="store_true", help="overwrite the target")
    add_reading_options(parser)
    options = parser.parse_intermixed_args(arguments)
    network, target = read_network(options.source, options), options.target
    taken = any(find_table(target, stem) for stem in ("buses", "branches")) if target.is_dir() else target.exists()
    if taken and not options.force:
        raise ReconfxError(f"{target}: already exists. Add --force to overwrite it.")
    for note in (*network.notes, *save_network(network, target)):
        complain(f"note: {note}")
    say(f"Wrote {target}: {len(network.buses):,} buses, {len(network.branches):,} branches.")
    return 0
