rule_files: [rules.yml]
evaluation_interval: 1m
group_eval_order: [powerexp-recording, powerexp-workloads, powerexp-daily, powerexp-alerts]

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

  - name: a job that is only ever scraped after its end counts in full, for its namespace and for its owner
    interval: 1m
    input_series:
      - { series: 'powerexp_build_info{instance="a"}', values: 1x20 }
      - { series: 'powerexp_namespace_energy_joules_total{instance="a",namespace="ci"}', values: 0+1200x20 }
      - {
          series: 'powerexp_workload_energy_joules_total{instance="a",kind="pod",name="ci/test-x"}',
          values: _x5 900x4 stale,
        }
      - {
          series: 'powerexp_workload_energy_joules_total{instance="a",kind="pod",name="ci/web-1a-x"}',
          values: 9000+60x8 stale _x3 9780+60x7,
        }
      - {
          series: 'powerexp_workload_energy_joules_total{instance="a",kind="pod",name="ci/web-2b-x"}',
          values: 0+60x9 60+60x10,
        }
      - {
          series: 'kube_pod_owner{namespace="ci",pod="test-x",owner_kind="Job",owner_name="test"}',
          values: _x3 1 stale,
        }
      - {
          series: 'kube_pod_owner{namespace="ci",pod="web-1a-x",owner_kind="ReplicaSet",owner_name="web-1a"}',
          values: 1x20,
        }
      - {
          series: 'kube_pod_owner{namespace="ci",pod="web-2b-x",owner_kind="ReplicaSet",owner_name="web-2b"}',
          values: 1x20,
        }
    promql_expr_test:
      - expr: round(namespace:powerexp_power_watts:rate5m)
        eval_time: 20m
        exp_samples: [{ labels: '{namespace="ci"}', value: 20 }]
      # One pod of the Deployment is not scraped for a while, and the other's counter starts again.
      - expr: round(60 * sum_over_time(owner:powerexp_power_watts:mean1m[30m]))
        eval_time: 20m
        exp_samples:
          - { labels: '{namespace="ci",owner_kind="Job",owner_name="test"}', value: 900 }
          - { labels: '{namespace="ci",owner_kind="Deployment",owner_name="web"}', value: 2400 }

  - name: an annotated pod that is down, and a host that has stopped pushing, raise the alert
    interval: 1m
    input_series:
      - { series: 'up{job="kubernetes-pods",instance="pod"}', values: 1x3 0x20 }
      - { series: 'up{job="kubernetes-pods",instance="foreign"}', values: 0x23 }
      - { series: 'powerexp_build_info{job="kubernetes-pods",instance="pod"}', values: 1x3 stale }
      - { series: 'powerexp_build_info{job="home",instance="gone"}', values: 1x3 stale }
      - { series: 'powerexp_remote_write_dropped_samples_total{job="home",instance="gone"}', values: 0x3 stale }
      - { series: 'powerexp_build_info{job="home",instance="well"}', values: 1x23 }
      - { series: 'powerexp_remote_write_dropped_samples_total{job="home",instance="well"}', values: 0x23 }
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="PowerexpDown",alertstate="firing"})
        eval_time: 20m
        exp_samples: [{ labels: '{instance="pod"}', value: 1 }, { labels: '{instance="gone"}', value: 1 }]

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
            exp_annotations: { summary: powerexp on sick sends no metrics. }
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
