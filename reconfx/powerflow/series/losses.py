"""`reconfx.series_losses`: the loss at every step of a profile."""

from collections.abc import Iterable

from reconfx.formats.load import load_network
from reconfx.formats.profiles.load import load_profile
from reconfx.network.opendss import refuse_circuit
from reconfx.network.tables import Floats, Id
from reconfx.powerflow.series import quick_losses_kw


def series_losses(network: object, profile: object, open: Iterable[Id] | None = None) -> Floats:
    """The loss in kW at each step, or inf where it does not converge. `open` lists every open switch.

    A loop or an unfed bus is refused.
    """
    loaded = load_network(network)
    refuse_circuit(loaded, "series_losses", "Use evaluate with load='own'.")
    return quick_losses_kw(loaded, loaded.closed_flags(open), load_profile(profile).demand(loaded))
