# Alert rules for campus-ems. They expect the scrape job to be named campus-ems: see docs/running/integrations.md.
groups:
  - name: campus-ems
    rules:
      - alert: EmsDown
        expr: up{job="campus-ems"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The daemon at {{ $labels.instance }} is not answering, so no peak is being shaved."

      - alert: EmsTickStalled
        expr: ems_tick_age_seconds > 10
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: the control loop has stalled."

      - alert: EmsShedLoad
        expr: ems_alarm{name="demand_warning"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: this quarter hour is heading over the contract. Shed load now."

      - alert: EmsIdledByFault
        expr: ems_mode{mode="idle"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: a fault has idled the battery. `ems status` says what to do."

      - alert: EmsAlarm
        expr: ems_alarm{name!="demand_warning"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.name }}. `ems status` says what to do."

      - alert: EmsTickSlow
        expr: ems_tick_p99_seconds > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: ticks are slow. Look at the gateway's load."

      - alert: EmsLeftInManual
        expr: ems_override_active == 1
        for: 4h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: overridden or paused for four hours, with no level defended."

      - alert: EmsNewPeakOverContract
        expr: >-
          ems_month_peak_watts > ems_month_peak_watts offset 30m
          and ems_month_peak_watts > ems_month_contract_watts
          and ems_month_contract_watts > 0
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.site }}: the month's peak has risen, and is over the contract."
