apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ .Release.Name }}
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
      nodeSelector: {{- toYaml .Values.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml .Values.tolerations | nindent 8 }}
      containers:
        - name: powerexp
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion | toString) | quote }}
          args:
            - --addr=:9101
            - --path.sysfs=/host/sys
            - --path.procfs=/host/proc
            - --path.rootfs=/host
            - --workloads
            # The pod's own host name changes with every rollout. Relabel the node's name in Prometheus.
            - --no-hostname-label
            {{- with .Values.skipReaders }}
            - --skip-readers={{ join "," . }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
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
          resources: {{- toYaml .Values.resources | nindent 12 }}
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
