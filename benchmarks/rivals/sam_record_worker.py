"""SAM's battery dispatched on retail rates, looking behind, under a record of the Utility Rate Database."""

from benchmarks.rivals.sam_bill_worker import rates_of
from benchmarks.rivals.sam_worker import LOOK_BEHIND, RETAIL_RATES, _model


def year(net_kw, first_weekday, record, battery, charge_limit_kw):
    """SAM's year starts on a Monday, so the load is moved on by the days between, and the answer back."""
    turn = 96 * first_weekday
    model = _model(net_kw[-turn:] + net_kw[:-turn], battery, charge_limit_kw)
    model.BatteryDispatch.batt_dispatch_choice = RETAIL_RATES
    model.BatteryDispatch.batt_dispatch_load_forecast_choice = LOOK_BEHIND
    model.BatteryDispatch.batt_dispatch_wf_forecast_choice = LOOK_BEHIND
    known = set(dir(model.ElectricityRates))
    model.ElectricityRates.assign({key: value for key, value in rates_of(record).items() if key in known})
    model.execute()
    return model.Outputs.batt_power[turn:] + model.Outputs.batt_power[:turn]
