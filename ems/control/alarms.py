"""Every fault that the daemon knows, what it does to control, and the alarms that tell of them."""

from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

from ems.language import say

CLEAR_AFTER_S = 5.0
# A fault that keeps coming back must stay away twice as long each time, up to this, before its alarm ends.
LONGEST_CLEAR_S = 900.0


class Effect(Enum):
    IDLES = auto()
    DEGRADES = auto()
    WARNS = auto()


class Fault(StrEnum):
    """A name, its effect, the seconds that it must last to raise an alarm, a heading, and what to do."""

    effect: Effect
    delay_s: float
    heading: str
    advice: str

    def __new__(cls, name: str, effect: Effect, delay_s: float, heading: str, advice: str) -> "Fault":
        fault = str.__new__(cls, name)
        fault._value_, fault.effect, fault.delay_s = name, effect, delay_s
        fault.heading, fault.advice = heading, advice
        return fault

    # fmt: off
    READING_STALE = "reading_stale", Effect.IDLES, 0, say("A reading is stale"), say(
        "Check the meter, its network and whatever writes it to InfluxDB.")
    READING_FROZEN = "reading_frozen", Effect.IDLES, 0, say("A reading is frozen"), say(
        "Restart the meter or its gateway. If the value is truly steady, raise control.frozen_after_s.")
    READING_IMPLAUSIBLE = "reading_implausible", Effect.IDLES, 0, say("A reading is implausible"), say(
        "Run `ems check`: a unit or a sign in the site file is probably wrong.")
    RUNAWAY = "runaway", Effect.IDLES, 0, say("Control ran away and was stopped"), say(
        "Run `ems check`, correct the sign in the site file or the register map and reload. "
        "Then clear the stop, on the page or with `ems override --clear-stop`.")
    BATTERY_UNREACHABLE = "battery_unreachable", Effect.IDLES, 0, say("The battery is not answering"), say(
        "Check the battery's controller and the network to it.")
    BATTERY_LOCAL = "battery_local", Effect.IDLES, 0, say("The battery is in local mode"), say(
        "Switch the battery back to remote control when the work on it is done.")
    BATTERY_FAULT = "battery_fault", Effect.IDLES, 0, say("The battery reports a fault"), say(
        "Read the fault on the battery's own panel, and clear it there.")
    BATTERY_OFF = "battery_off", Effect.IDLES, 0, say("The battery is switched off"), say(
        "Start the battery at its own panel, and close its breakers.")
    READING_ESTIMATED = "reading_estimated", Effect.DEGRADES, 10, say("A reading is being estimated"), say(
        "Check the meter or the gauge. Control goes on meanwhile, with a margin that costs some saving.")
    BATTERY_UNIT_OUT = "battery_unit_out", Effect.DEGRADES, 0, say("A battery unit is out of service"), say(
        "Check that unit. The others make up for it as far as they can.")
    BATTERY_NOT_FOLLOWING = "battery_not_following", Effect.DEGRADES, 0, say(
        "The battery is not following"), say(
        "Look for a limit or another controller at the battery, and check its register map.")
    BATTERY_DERATED = "battery_derated", Effect.DEGRADES, 10, say("The battery is derated"), say(
        "Check the battery's temperature and racks. Plans use the power that is left.")
    INFLUXDB_DOWN = "influxdb_down", Effect.DEGRADES, 5, say("InfluxDB is down"), say(
        "Check InfluxDB and its credentials. The daemon's records are kept until it returns.")
    METER_FALLBACK = "meter_fallback", Effect.DEGRADES, 10, say("Reading a meter directly"), say(
        "Check whatever writes the meter to InfluxDB: the site's history has a gap meanwhile.")
    BROKER_DOWN = "broker_down", Effect.DEGRADES, 5, say("The MQTT broker is down"), say(
        "Check the MQTT broker and its credentials.")
    PLANNER_FAILED = "planner_failed", Effect.DEGRADES, 0, say("Planning failed"), say(
        "Report the error in the log. The last plan, then the plain rule, is followed meanwhile.")
    OUTLOOK_FAILED = "outlook_failed", Effect.DEGRADES, 0, say("Prices or hints cannot be read"), say(
        "Check the source of the prices or hints. Plans use the last that were read, then the tariff.")
    STORAGE_FAILED = "storage_failed", Effect.DEGRADES, 0, say("State cannot be saved"), say(
        "Free some disk space, or repair the state folder. Until then a restart loses what is new.")
    STATE_REBUILT = "state_rebuilt", Effect.WARNS, 0, say("Stored state was rebuilt"), say(
        "Compare the month's peak with the utility's meter, and check the disk.")
    SITE_FILE_REJECTED = "site_file_rejected", Effect.WARNS, 0, say("The new site file was rejected"), say(
        "Correct the site file and reload. The daemon still runs on the one before.")
    CLOCK_SKEW = "clock_skew", Effect.WARNS, 0, say("Clocks disagree"), say(
        "Set the gateway and the meters' logger by NTP.")
    SOC_OUTSIDE_LIMITS = "soc_outside_limits", Effect.WARNS, 60, say(
        "State of charge is outside its limits"), say(
        "None, if it is on its way back. Otherwise check what else moves the battery.")
    BATTERY_DRIFT = "battery_drift", Effect.WARNS, 0, say("The battery differs from its data sheet"), say(
        "Plans use the measured figures. Ask the supplier, or put them in the site file's [battery].")
    WINDOW_PULSE = "window_pulse", Effect.WARNS, 0, say("The end-of-window pulse is in doubt"), say(
        "Check the pulse's wiring, and window_offset_s in the site file.")
    NOTIFICATION_FAILED = "notification_failed", Effect.WARNS, 60, say(
        "Notifications are not getting out"), say(
        "Check the gateway's way to the internet, and try `ems check --notify`. "
        "Messages are kept until they can be sent.")
    DEMAND_WARNING = "demand_warning", Effect.WARNS, 20, say("A costly peak is about to be set"), say(
        "Shed load now.")
    DEMAND_FORECAST = "demand_forecast", Effect.WARNS, 0, say("A costly peak is forecast"), say(
        "Arrange to shed or move load at that time.")
    # fmt: on


Faults = dict[Fault, str]
"""The faults present in one tick, each with a sentence of detail."""


@dataclass(frozen=True, slots=True)
class Alarm:
    fault: Fault
    message: str
    start_s: float
    end_s: float | None = None


class AlarmBook:
    """Turns each tick's faults into alarms that start once and end once."""

    def __init__(self) -> None:
        self.active: dict[Fault, Alarm] = {}
        self._first_seen_s: dict[Fault, float] = {}
        self._last_seen_s: dict[Fault, float] = {}
        self._clear_after_s: dict[Fault, float] = {}

    def update(self, now_s: float, faults: Faults) -> list[Alarm]:
        """Returns the alarms that started or ended."""
        changes = []
        self._first_seen_s = {fault: min(self._first_seen_s.get(fault, now_s), now_s) for fault in faults}
        for fault, message in faults.items():
            if alarm := self.active.get(fault):
                if message != alarm.message:
                    self.active[fault] = replace(alarm, message=message)
            elif now_s - self._first_seen_s[fault] >= fault.delay_s:
                changes.append(self._raise(now_s, fault, message))
            else:
                continue
            self._last_seen_s[fault] = now_s
        for fault in [fault for fault in self.active if fault not in faults]:
            if abs(now_s - self._last_seen_s[fault]) >= self._clear_after_s[fault]:
                changes.append(replace(self.active.pop(fault), end_s=now_s))
        return changes

    def _raise(self, now_s: float, fault: Fault, message: str) -> Alarm:
        recurs = fault in self._last_seen_s and now_s - self._last_seen_s[fault] < LONGEST_CLEAR_S
        clear_after_s = 2 * self._clear_after_s[fault] if recurs else CLEAR_AFTER_S
        self._clear_after_s[fault] = min(clear_after_s, LONGEST_CLEAR_S)
        self.active[fault] = Alarm(fault, message, self._first_seen_s[fault])
        return self.active[fault]
