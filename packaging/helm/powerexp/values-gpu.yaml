# For a cluster with NVIDIA GPUs and the GPU Operator. Nodes without a GPU are measured as before.
gpu:
  enabled: true
  # On GKE, use these three lines:
  # nodeLabel: cloud.google.com/gke-accelerator
  # runtimeClassName: ''
  # driverPath: /home/kubernetes/bin/nvidia
