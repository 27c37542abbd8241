"""A scheduled event, its price and its outcome, in sentences."""

from datetime import datetime
from zoneinfo import ZoneInfo

from ems.daemon.operator.wording import kw, money, percent, quantity
from ems.daemon.scheduled import Price, ScheduledEvent
from ems.events import Delivery, DemandResponse, Event, ExtraLoad, Reserve
from ems.language import joined, say


def describe_event(scheduled: ScheduledEvent, zone: ZoneInfo, currency: str) -> str:
    """Without its note, which is the user's own text."""
    event = scheduled.asked
    when = _span(event.start.astimezone(zone), event.end.astimezone(zone))
    if isinstance(event, Reserve):
        return say("Reserve, {when}: keep at least {soc} charge.", when=when, soc=percent(event.soc))
    if isinstance(event, ExtraLoad):
        return say("Extra load, {when}: about {power}.", when=when, power=kw(event.load_kw))
    if not isinstance(event, DemandResponse):
        return say("Maintenance, {when}: the battery is away.", when=when)
    if event.reduction_kw is None:
        aim = say("keep import under {level}", level=kw(event.level_kw))
    else:
        aim = say("keep import {reduction} under the baseline", reduction=kw(event.reduction_kw))
    reward = say("It pays {rate:g} {currency} a kWh.", rate=event.reward_per_kwh, currency=currency)
    penalty = say("Each kWh short costs {rate:g} {currency}.", rate=event.penalty_per_kwh, currency=currency)
    return joined(
        [
            say("Demand response, {when}: {aim}.", when=when, aim=aim),
            reward if event.reward_per_kwh else "",
            penalty if event.penalty_per_kwh else "",
        ]
    )


def describe_price(event: Event, price: Price | None, currency: str) -> str:
    if price is None:
        return say("Its cost has not been worked out yet.")
    sentences = []
    if isinstance(event, DemandResponse) and event.reduction_kw is not None:
        if price.target_kw is None:
            return say("There is no history for a baseline, so the plan cannot answer this call. Give one.")
        sentences.append(say("That means under {level}.", level=kw(price.target_kw)))
    if abs(price.cost) < 0.005:
        sentences.append(say("It is likely to cost nothing."))
    elif price.cost > 0:
        sentences.append(say("It is likely to cost about {money}.", money=_roughly(price.cost, currency)))
    else:
        sentences.append(say("It is likely to earn about {money}.", money=_roughly(-price.cost, currency)))
    return joined(sentences)


def describe_peak_rise(price: Price | None, least_kw: float) -> str:
    if price is None or price.peak_rise_kw < least_kw:
        return ""
    return say("The month's peak is likely to end {rise} higher for it.", rise=kw(price.peak_rise_kw))


def describe_delivery(delivery: Delivery, currency: str) -> str:
    return say(
        "Delivered {delivered} for {reward}, and fell {short} short, for a penalty of {penalty}.",
        delivered=quantity(delivery.delivered_kwh, "kWh"),
        reward=money(delivery.reward, currency),
        short=quantity(delivery.short_kwh, "kWh"),
        penalty=money(delivery.penalty, currency),
    )


def _roughly(amount: float, currency: str) -> str:
    return money(float(f"{amount:.2g}"), currency)


def _span(start: datetime, end: datetime) -> str:
    if start.date() == end.date():
        return say("{start:%a %d %b %H:%M} to {end:%H:%M}", start=start, end=end)
    return say("{start:%a %d %b %H:%M} to {end:%a %d %b %H:%M}", start=start, end=end)
