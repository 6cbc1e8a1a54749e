groups:
  - name: powerexp-recording
    rules:
      # From the counter, which misses nothing between two scrapes.
      - record: instance:powerexp_host_power_watts:rate5m
        expr: sum by (job, instance) (rate(powerexp_host_energy_joules_total[5m]))
      - record: fleet:powerexp_host_power_watts:rate5m
        expr: sum(instance:powerexp_host_power_watts:rate5m)
      - record: component:powerexp_power_watts:rate5m
        expr: sum by (component) (rate(powerexp_component_energy_joules_total[5m]))
      - record: namespace:powerexp_power_watts:rate5m
        expr: |
          sum by (namespace) (
            rate(powerexp_workload_energy_joules_total{kind="pod"}[5m])
            * on (job, instance, kind, name) group_left (namespace) powerexp_workload_info{namespace!=""}
          )

  - name: powerexp-daily
    # A day of every host's samples is too much to read at each scrape.
    interval: 4m
    rules:
      - record: instance:powerexp_host_energy_kwh:increase1d
        expr: sum by (job, instance) (increase(powerexp_host_energy_joules_total[1d])) / 3.6e6
      - record: fleet:powerexp_host_energy_kwh:increase1d
        expr: sum(instance:powerexp_host_energy_kwh:increase1d)

  - name: powerexp-alerts
    rules:
      - alert: PowerexpDown
        expr: up{job="powerexp"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'powerexp on {{ $labels.instance }} cannot be scraped.'
      - alert: PowerexpReaderDown
        expr: powerexp_reader_up == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.reader }} on {{ $labels.instance }} gives no readings; powerexp doctor shows the fix.'
      - alert: PowerexpStoreDown
        expr: powerexp_store_up == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'powerexp on {{ $labels.instance }} cannot write its history; its log says why.'
      - alert: PowerexpRestartLoop
        expr: increase(powerexp_reader_restarts_total[15m]) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.reader }} on {{ $labels.instance }} keeps failing and restarting.'
      # A part whose reader was turned off is missing on purpose.
      - alert: PowerexpStaleData
        expr: |
          powerexp_host_complete == 0 unless on (job, instance) (
            powerexp_host_missing_parts{skipped="true"}
            unless on (job, instance) powerexp_host_missing_parts{skipped="false"}
          )
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A part of the total of {{ $labels.instance }} has no fresh reading, so its energy is too low.'
      # A VM has only ever had a model, and there is nothing to mend.
      - alert: PowerexpOnlyEstimated
        expr: |
          powerexp_host_info{estimated="true"} and on (job, instance)
          (powerexp_reader_up == 0 or last_over_time(powerexp_host_info{estimated="false"}[1d]))
        for: 1h
        labels: { severity: info }
        annotations:
          summary: 'The power of {{ $labels.instance }} is modelled, not measured.'
