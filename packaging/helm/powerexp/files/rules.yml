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
      # rate() misses what a new series holds at its first scrape, so these use counters that outlive their workloads.
      # The second half is for exporters that are too old to have a counter for each namespace.
      - record: namespace:powerexp_power_watts:rate5m
        expr: |
          sum by (namespace) (
            rate(powerexp_namespace_energy_joules_total[5m])
            or (
              rate(powerexp_workload_energy_joules_total{kind="pod"}[5m])
              * on (job, instance, kind, name) group_left (namespace) powerexp_workload_info{namespace!=""}
              unless on (job, instance) powerexp_namespace_energy_joules_total
            )
          )
      - record: kind:powerexp_power_watts:rate5m
        expr: sum by (kind) (rate(powerexp_workload_kind_energy_joules_total[5m]))

  - name: powerexp-workloads
    # Each sample stands for exactly one minute, so that a sum of samples is energy. Do not change this interval.
    interval: 1m
    rules:
      # A counter that is new, or has started again, gained all that it holds, unless its host is new too.
      - record: workload:powerexp_power_watts:mean1m
        expr: |
          sum by (job, instance, kind, name) (
            (
              powerexp_workload_energy_joules_total{kind!="ended"}
              - last_over_time(powerexp_workload_energy_joules_total[1h] offset 1m)
            ) >= 0
            or (
              powerexp_workload_energy_joules_total{kind!="ended"}
              and on (job, instance) last_over_time(powerexp_build_info[1h] offset 1m)
            )
          ) / 60
      # This needs kube-state-metrics. A pod may be deleted before its last energy is scraped.
      - record: pod_owner:powerexp_power_watts:mean1m
        expr: |
          sum by (namespace, owner_kind, owner_name) (
            sum by (namespace, pod) (
              label_replace(
                label_replace(workload:powerexp_power_watts:mean1m{kind="pod", name=~".+/.+"}, "namespace", "$1", "name", "(.+)/.+"),
                "pod", "$1", "name", ".+/(.+)"
              )
            )
            * on (namespace, pod) group_left (owner_kind, owner_name)
            topk by (namespace, pod) (1, last_over_time(kube_pod_owner[15m]))
          )
      # A Deployment names each of its ReplicaSets by its own name and a hash.
      - record: owner:powerexp_power_watts:mean1m
        expr: |
          pod_owner:powerexp_power_watts:mean1m{owner_kind!="ReplicaSet"}
          or label_replace(
            sum by (namespace, owner_name) (
              label_replace(
                label_replace(pod_owner:powerexp_power_watts:mean1m{owner_kind="ReplicaSet"}, "replicaset", "$1", "owner_name", "(.+)"),
                "owner_name", "$1", "replicaset", "(.+)-[^-]+"
              )
            ),
            "owner_kind", "Deployment", "", ""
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
      # A pod that is found by its annotations has another job. A host that pushes is never scraped, and just falls silent.
      - alert: PowerexpDown
        expr: |
          up{job="powerexp"} == 0
          or up{app_kubernetes_io_name="powerexp"} == 0
          or (up == 0 and on (job, instance) last_over_time(powerexp_build_info[1d]))
          or on (job, instance) (
            max by (job, instance) (last_over_time(powerexp_remote_write_dropped_samples_total[1d]))
            unless on (job, instance) powerexp_build_info
          )
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'powerexp on {{ $labels.instance }} sends no metrics.'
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
      - alert: PowerexpGpuNotMeasured
        expr: powerexp_host_missing_parts{kind="gpu", skipped="true"} > 0
        for: 1h
        labels: { severity: info }
        annotations:
          summary: 'The total of {{ $labels.instance }} leaves out its GPUs. In the chart, set gpu.enabled.'
      # A VM has only ever had a model, and there is nothing to fix.
      - alert: PowerexpOnlyEstimated
        expr: |
          powerexp_host_info{estimated="true"} and on (job, instance)
          (powerexp_reader_up == 0 or last_over_time(powerexp_host_info{estimated="false"}[1d]))
        for: 1h
        labels: { severity: info }
        annotations:
          summary: 'The power of {{ $labels.instance }} is modelled, not measured.'
