"""The arguments that `check` and `convert` share."""

from argparse import Namespace

from reconfx.checks import check_keys
from reconfx.cli.console import Parser
from reconfx.errors import ConfigError
from reconfx.formats.load import load_network
from reconfx.network.model import Network

_OPTIONS = ("base_kv", "sources", "encoding", "decimal")


def add_reading_options(parser: Parser) -> None:
    parser.add_argument(
        "options", nargs="*", metavar="system.KEY=VALUE", help=f"as for a job: {', '.join(_OPTIONS)}"
    )  # fmt: skip
    parser.add_argument("--base-kv", help="the same as system.base_kv")


def read_network(source: str, arguments: Namespace) -> Network:
    pairs = (option.removeprefix("system.").partition("=") for option in arguments.options)
    given = {key: value for key, _, value in pairs} | ({"base_kv": arguments.base_kv} if arguments.base_kv else {})
    options = dict(check_keys("system", given, _OPTIONS))
    if "sources" in options:
        options["sources"] = options["sources"].strip("[]").split(",")
    if "base_kv" in options:
        try:
            options["base_kv"] = float(options["base_kv"])
        except ValueError:
            raise ConfigError(f"system.base_kv must be a number, not '{options['base_kv']}'.") from None
    return load_network(source, **options)
