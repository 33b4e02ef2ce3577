"""Branches and their switches in the words of the user's own file."""

from reconfx.network.model import Network
from reconfx.network.tables import Id


def _named(kind: str, index: Id, name: str) -> str:
    return f"{kind} {index}" + (f' "{name}"' if name and name != str(index) else "")


def element_text(network: Network, branch: Id) -> str:
    element = network.element(branch)
    return _named(element.kind, element.index, element.name)


def switch_texts(network: Network, branch: Id, is_closing: bool) -> list[str]:
    """The switches to operate. There are none where the branch is itself the switch, or has none."""
    element = network.element(branch)
    switches = element.switches_to_close() if is_closing else element.switches_to_open()
    return [f"{_named('switch', s.index, s.name)} at bus {s.bus}" for s in switches if element.kind != "switch"]


def operation_lines(network: Network, branch: Id, is_closing: bool) -> list[str]:
    verb = "close" if is_closing else "open"
    return [f"{verb} {element_text(network, branch)}", *switch_texts(network, branch, is_closing)]


def shortened(text: object, most: int) -> str:
    text = " ".join(str(text).split())
    return text if len(text) <= most else f"{text[: most - 1]}\u2026"
