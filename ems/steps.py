"""The quarter of an hour that forecasts, plans and tariffs count in."""

STEP_S = 900
STEP_H = STEP_S / 3600
STEPS_PER_HOUR = 3600 // STEP_S
STEPS_PER_DAY = 24 * STEPS_PER_HOUR
