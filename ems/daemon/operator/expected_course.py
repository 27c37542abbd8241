"""What the battery would do if the forecast came true."""

from collections.abc import Iterator

from ems.control.law import Situation, decide
from ems.daemon.view import SiteFacts
from ems.plan import Plan
from ems.steps import STEP_H, STEP_S


def follow(plan: Plan, site: SiteFacts, soc_now: float | None) -> Iterator[tuple[float, float]]:
    """Each step's power, and the state of charge at its end.

    A plan's own power is only a preference: the control law adds the shaving, the reserve and the limits.
    """
    soc = float(plan.soc[0]) if soc_now is None else soc_now
    for step, net_kw in enumerate(plan.net_kw.tolist()):
        situation = Situation(net_kw, soc, hold_s=STEP_S, export_limit_kw=site.export_limit_kw)
        power_kw = decide(site.battery, situation, plan.intent(step)).power_kw
        # Only the plan knows how much of its first step was left.
        soc = float(soc + site.battery.soc_change(power_kw, STEP_H) if step else plan.soc[0])
        yield power_kw, soc
