"""What does not go with an OpenDSS circuit."""

from typing import TYPE_CHECKING

from reconfx.formats.opendss.day import DAILY
from reconfx.network.opendss import refuse_circuit

if TYPE_CHECKING:
    from reconfx.problem.case import Case


def check_supported(case: "Case") -> None:
    network, profile, circuit = case.network, case.profile, case.network.opendss
    if circuit is None:
        return
    if units := case.plan.units:
        sizing = f"{'DG' if units == 'dg' else 'capacitor'} sizing (scenario {case.scenario})"
        refuse_circuit(network, sizing, "Use scenario I or II.")
    if case.is_scheduled:
        refuse_circuit(network, "a schedule (schedule.switching_cost_kwh)", "load=own finds one state for the day.")
    if profile and (profile.name != DAILY or not circuit.day or len(profile) != circuit.day.steps):
        refuse_circuit(network, f"the profile {profile.name}", "Give its loads daily shapes, and use load=own.")
    if profile and circuit.day and circuit.day.is_actual and case.load != 1:
        refuse_circuit(network, "a load factor on daily shapes in kW", "OpenDSS does not scale useactual=yes.")
    if case.generation != 1:
        refuse_circuit(network, "load.generation_factor", "Set the generation in the script.")
    if case.objective.deviation_weight:
        refuse_circuit(network, "objective.deviation_weight", "Bound the voltages with limits.vmin_pu and vmax_pu.")
    if case.powerflow != "distflow":
        refuse_circuit(network, f"powerflow={case.powerflow}", "OpenDSS solves it. Leave the setting out.")
