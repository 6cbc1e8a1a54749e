image:
  # Build it from the Dockerfile, and push it to your registry.
  repository: powerexp
  tag: ''
# The image has none of these readers' tools or devices, so on a healthy node they would be down for good.
skipReaders: [ipmi, nvidia-smi, amd-smi, rocm-smi, pmic, msr, energy-model]
extraArgs: []
resources:
  requests: { cpu: 10m, memory: 96Mi }
  limits: { memory: 256Mi }
nodeSelector:
  kubernetes.io/os: linux
tolerations:
  - operator: Exists

# These two need the Prometheus Operator.
podMonitor:
  enabled: false
  labels: {}
rules:
  enabled: false
  labels: {}
