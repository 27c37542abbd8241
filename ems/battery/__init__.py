"""The battery: its one model, what wears it, and a lead-acid string's voltage."""

from ems.battery.model import Battery as Battery
