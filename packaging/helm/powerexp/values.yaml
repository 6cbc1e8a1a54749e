image:
  # A released chart names its own image here. For a checkout, build the Dockerfile and push it to your registry.
  repository: powerexp
  # The default is the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
# For a private registry, as in [{ name: registry-login }].
imagePullSecrets: []

# Any setting of powerexp, as in { country: FR, price-per-kwh: 0.25 }. Each becomes a POWEREXP_* variable.
settings: {}
# The image has none of these readers' tools or devices, so on a healthy node they would be down for good.
skipReaders: [ipmi, nvidia-smi, amd-smi, rocm-smi, pmic, msr, energy-model]
extraArgs: []
env: []
# For the password of a BMC, or for a certificate.
extraVolumes: []
extraVolumeMounts: []
# The kubelet's podLogsDir. The names of its folders give the names of the pods.
podLogsDir: /var/log/pods

# A second DaemonSet for the nodes with NVIDIA GPUs. The first one then leaves those nodes out.
gpu:
  enabled: false
  # A node has a GPU if it has this label. NVIDIA's GPU Operator sets it.
  nodeLabel: nvidia.com/gpu.present
  # Leave it empty if NVIDIA's runtime is the default one.
  runtimeClassName: nvidia
  # A folder of the node that holds bin/nvidia-smi and lib64. On GKE it is /home/kubernetes/bin/nvidia.
  driverPath: ''

resources:
  requests: { cpu: 10m, memory: 96Mi }
  limits: { memory: 256Mi }
nodeSelector:
  kubernetes.io/os: linux
tolerations:
  - operator: Exists
# Fargate nodes and virtual nodes cannot run the pod, and are left out in addition to this.
affinity: {}
priorityClassName: ''
runtimeClassName: ''
hostPID: false
podLabels: {}
podAnnotations: {}
podSecurityContext: {}
# These are laid over the container's own security settings.
securityContext: {}
# A pod that cannot start counts against this number. 51% is at least two, so one such node stalls no rollout.
maxUnavailable: 51%
# A DaemonSet cannot change its selector. Helm finds and keeps the old one by itself. If the selector of your
# DaemonSet has only app.kubernetes.io/name, and your tool cannot look into the cluster (Argo CD), set this to true.
legacySelector: false

# These two need the Prometheus Operator. kube-prometheus-stack also needs labels: { release: ITS-RELEASE-NAME }.
podMonitor:
  enabled: false
  labels: {}
  interval: ''
rules:
  enabled: false
  labels: {}
# A ConfigMap for Grafana's dashboard sidecar.
dashboards:
  enabled: false
  labels:
    grafana_dashboard: '1'
