---
# Source: powerexp/templates/daemonset.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: powerexp
  labels:
    app.kubernetes.io/name: powerexp
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: powerexp
  template:
    metadata:
      labels:
        app.kubernetes.io/name: powerexp
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '9101'
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: powerexp
          image: "powerexp:0.1.0"
          args:
            - --addr=:9101
            - --path.sysfs=/host/sys
            - --path.procfs=/host/proc
            - --path.rootfs=/host
            - --workloads
            # The pod's own host name changes with every rollout. Relabel the node's name in Prometheus.
            - --no-hostname-label
            - --skip-readers=ipmi,nvidia-smi,amd-smi,rocm-smi,pmic,msr,energy-model
          ports:
            - name: metrics
              containerPort: 9101
          livenessProbe:
            httpGet: { path: /health, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /ready, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 5
          resources:
            limits:
              memory: 256Mi
            requests:
              cpu: 10m
              memory: 96Mi
          securityContext:
            # The RAPL counters belong to root. As their owner it needs no capability.
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: sys, mountPath: /host/sys, readOnly: true }
            - { name: proc, mountPath: /host/proc, readOnly: true }
            # The names of these folders give the names of the pods.
            - { name: pods, mountPath: /host/var/log/pods, readOnly: true }
      volumes:
        - { name: sys, hostPath: { path: /sys } }
        - { name: proc, hostPath: { path: /proc } }
        - { name: pods, hostPath: { path: /var/log/pods } }
