rule_files: [rules.yml]
evaluation_interval: 1m
group_eval_order: [powerexp-recording, powerexp-daily, powerexp-alerts]

tests:
  - name: 100 W and 50 W make 150 W and 3.6 kWh a day
    interval: 1m
    input_series:
      - { series: 'powerexp_host_energy_joules_total{job="powerexp",instance="a"}', values: 0+6000x1500 }
      - { series: 'powerexp_host_energy_joules_total{job="powerexp",instance="b"}', values: 0+3000x700 3000+3000x799 }
      - { series: 'powerexp_component_energy_joules_total{instance="a",component="cpu"}', values: 0+6000x1500 }
    promql_expr_test:
      - { expr: 'round(fleet:powerexp_host_power_watts:rate5m)', eval_time: 10m, exp_samples: [{ value: 150 }] }
      - {
          expr: 'round(fleet:powerexp_host_energy_kwh:increase1d * 1000)',
          eval_time: 1450m,
          exp_samples: [{ value: 3600 }],
        }
      - expr: round(component:powerexp_power_watts:rate5m)
        eval_time: 10m
        exp_samples: [{ labels: '{component="cpu"}', value: 100 }]

  - name: pods add up by namespace, across nodes
    interval: 1m
    input_series:
      - { series: 'powerexp_workload_energy_joules_total{instance="a",kind="pod",name="shop/x"}', values: 0+600x10 }
      - { series: 'powerexp_workload_energy_joules_total{instance="b",kind="pod",name="shop/y"}', values: 0+300x10 }
      - { series: 'powerexp_workload_info{instance="a",kind="pod",name="shop/x",namespace="shop"}', values: 1x10 }
      - { series: 'powerexp_workload_info{instance="b",kind="pod",name="shop/y",namespace="shop"}', values: 1x10 }
    promql_expr_test:
      - expr: round(namespace:powerexp_power_watts:rate5m)
        eval_time: 10m
        exp_samples: [{ labels: '{namespace="shop"}', value: 15 }]

  - name: each alert fires for the sick host and not for the healthy one
    interval: 1m
    input_series:
      - { series: 'up{job="powerexp",instance="sick"}', values: 0x70 }
      - { series: 'up{job="powerexp",instance="well"}', values: 1x70 }
      - { series: 'powerexp_reader_up{instance="sick",reader="rapl"}', values: 0x70 }
      - { series: 'powerexp_reader_up{instance="well",reader="rapl"}', values: 1x62 0 0 1x5 }
      - { series: 'powerexp_store_up{instance="sick"}', values: 0x70 }
      - { series: 'powerexp_store_up{instance="well"}', values: 1x62 0 0 1x5 }
      - { series: 'powerexp_reader_restarts_total{instance="sick",reader="ipmi"}', values: 0+2x70 }
      - { series: 'powerexp_reader_restarts_total{instance="well",reader="ipmi"}', values: 0x55 1x15 }
      - { series: 'powerexp_host_complete{instance="sick"}', values: 0x70 }
      - { series: 'powerexp_host_missing_parts{instance="sick",kind="cpu",skipped="false"}', values: 1x70 }
      - { series: 'powerexp_host_missing_parts{instance="sick",kind="gpu",skipped="true"}', values: 1x70 }
      - { series: 'powerexp_host_complete{instance="well"}', values: 1x70 }
      - { series: 'powerexp_host_complete{instance="skipping"}', values: 0x70 }
      - { series: 'powerexp_host_missing_parts{instance="skipping",kind="gpu",skipped="true"}', values: 2x70 }
      - { series: 'powerexp_host_info{instance="sick",estimated="true"}', values: 1x70 }
      - { series: 'powerexp_host_info{instance="well",estimated="false"}', values: 1x70 }
      - { series: 'powerexp_host_info{instance="vm",estimated="true"}', values: 1x70 }
      - { series: 'powerexp_host_info{instance="demoted",estimated="false"}', values: 1 1 stale }
      - { series: 'powerexp_host_info{instance="demoted",estimated="true"}', values: _ _ 1x68 }
    alert_rule_test:
      - { alertname: PowerexpReaderDown, eval_time: 9m, exp_alerts: [] }
      - alertname: PowerexpDown
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, job: powerexp, instance: sick }
            exp_annotations: { summary: powerexp on sick cannot be scraped. }
      - alertname: PowerexpReaderDown
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, instance: sick, reader: rapl }
            exp_annotations: { summary: rapl on sick gives no readings; powerexp doctor shows the fix. }
      - alertname: PowerexpStoreDown
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, instance: sick }
            exp_annotations: { summary: powerexp on sick cannot write its history; its log says why. }
      - alertname: PowerexpRestartLoop
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, instance: sick, reader: ipmi }
            exp_annotations: { summary: ipmi on sick keeps failing and restarting. }
      - alertname: PowerexpStaleData
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, instance: sick }
            exp_annotations: { summary: 'A part of the total of sick has no fresh reading, so its energy is too low.' }
      - alertname: PowerexpOnlyEstimated
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: info, instance: sick, estimated: 'true' }
            exp_annotations: { summary: 'The power of sick is modelled, not measured.' }
          - exp_labels: { severity: info, instance: demoted, estimated: 'true' }
            exp_annotations: { summary: 'The power of demoted is modelled, not measured.' }
