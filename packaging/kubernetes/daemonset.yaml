---
# Source: powerexp/templates/daemonset.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: powerexp
  labels:
    app.kubernetes.io/component: node
    app.kubernetes.io/instance: powerexp
    app.kubernetes.io/name: powerexp
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: powerexp
  updateStrategy:
    rollingUpdate:
      maxUnavailable: 51%
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: powerexp
        app.kubernetes.io/name: powerexp
      annotations:
        prometheus.io/port: "9101"
        prometheus.io/scrape: "true"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchExpressions:
              - key: eks.amazonaws.com/compute-type
                operator: NotIn
                values:
                - fargate
              - key: type
                operator: NotIn
                values:
                - virtual-kubelet
      containers:
        - name: powerexp
          image: "powerexp:0.1.0"
          imagePullPolicy: IfNotPresent
          env:
            # The pod's own host name changes with every rollout.
            - { name: POWEREXP_HOSTNAME, valueFrom: { fieldRef: { fieldPath: spec.nodeName } } }
            - name: POWEREXP_ADDR
              value: ":9101"
            - name: POWEREXP_PATH_PROCFS
              value: "/host/proc"
            - name: POWEREXP_PATH_ROOTFS
              value: "/host"
            - name: POWEREXP_PATH_SYSFS
              value: "/host/sys"
            - name: POWEREXP_SKIP_READERS
              value: "ipmi,nvidia-smi,amd-smi,rocm-smi,pmic,msr,energy-model"
            - name: POWEREXP_WORKLOADS
              value: "true"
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
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
            runAsUser: 0
            seccompProfile:
              type: RuntimeDefault
          volumeMounts:
            - { name: sys, mountPath: /host/sys, readOnly: true, recursiveReadOnly: IfPossible }
            - { name: proc, mountPath: /host/proc, readOnly: true, recursiveReadOnly: IfPossible }
            # The names of these folders give the names of the pods.
            - { name: pods, mountPath: /host/var/log/pods, readOnly: true, recursiveReadOnly: IfPossible }
      volumes:
        - { name: sys, hostPath: { path: /sys } }
        - { name: proc, hostPath: { path: /proc } }
        - { name: pods, hostPath: { path: "/var/log/pods" } }
