"""SAM's Utilityrate5 on records of the Utility Rate Database, with its converter's slips put right."""

import contextlib
import copy
import io

from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates


def rates_of(record):
    """A daily fixed charge is left out: SAM can only spread it evenly over the months."""
    record = copy.deepcopy(record)
    if record.get("fixedchargeunits") == "$/day":
        del record["fixedchargefirstmeter"]
    with contextlib.redirect_stdout(io.StringIO()):
        rates = URDBv8_to_ElectricityRates(record)
    if "fixedmonthlycharge" in record:
        rates["ur_monthly_fixed_charge"] = record["fixedmonthlycharge"]
    if share := record.get("lookbackpercent"):
        # The converter ignores a month's own peak, and gives every month the same percentage.
        months = record["lookbackmonths"] if any(record.get("lookbackmonths", [])) else [True] * 12
        rates["ur_billing_demand_lookback_percentages"] = [[100 * share * counts, 1] for counts in months]
        rates["ur_billing_demand_lookback_period"] = record.get("lookbackrange") or 11
        rates["ur_yearzero_usage_peaks"] = [0] * 12
    return rates


def bills(loads_kw, cases):
    """Twelve totals for each pair of a record and a load's name, or None where SAM gives up.

    A load is a year that starts on a Monday.
    """
    totals = []
    for record, name in cases:
        steps = max(int(record.get("demandwindow", 15)) // 15, 1)
        net_kw = [sum(each) / steps for each in zip(*[iter(loads_kw[name])] * steps, strict=True)]
        model = Utilityrate5.new()
        model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
        model.SystemOutput.assign({"gen": [max(-kw, 0) for kw in net_kw], "degradation": [0]})
        model.Load.load = [max(kw, 0) for kw in net_kw]
        model.ElectricityRates.assign({"rate_escalation": [0], **rates_of(record)})
        try:
            model.execute()
        except Exception:  # SAM raises nothing narrower
            totals.append(None)
        else:
            totals.append(model.Outputs.year1_monthly_utility_bill_w_sys)
    return totals
