{{- range $isGpu := (.Values.gpu | default dict).enabled | default false | ternary (list false true) (list false) }}
{{- with dict "Values" $.Values "Release" $.Release "isGpu" $isGpu }}
{{- $name := printf "%s%s" .Release.Name (ternary "-gpu" "" $isGpu) }}
{{- $labels := include "powerexp.labels" . | fromYaml | merge (dict "app.kubernetes.io/component" (ternary "gpu-node" "node" $isGpu)) }}
{{- $fresh := and .Values.legacySelector (not $isGpu) | default false | ternary (pick $labels "app.kubernetes.io/name") $labels }}
{{- $driver := and $isGpu .Values.gpu.driverPath }}
{{- $readOnly := semverCompare ">=1.31-0" $.Capabilities.KubeVersion.Version | ternary "readOnly: true, recursiveReadOnly: IfPossible" "readOnly: true" }}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ $name }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  selector:
    matchLabels: {{- lookup "apps/v1" "DaemonSet" .Release.Namespace $name | dig "spec" "selector" "matchLabels" $fresh | toYaml | nindent 6 }}
  updateStrategy:
    rollingUpdate:
      maxUnavailable: {{ .Values.maxUnavailable | default "51%" }}
  template:
    metadata:
      labels: {{- merge dict $labels (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      {{- /* A Prometheus that obeys both a PodMonitor and the annotations would count each node twice. */}}
      {{- $scrape := .Values.podMonitor.enabled | ternary dict (dict "prometheus.io/scrape" "true" "prometheus.io/port" "9101") }}
      {{- with merge dict (.Values.podAnnotations | default dict) $scrape }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      {{- if or $isGpu .Values.hostPID }}
      # nvidia-smi names only the processes of its own PID namespace.
      hostPID: true
      {{- end }}
      {{- with and $isGpu .Values.gpu.runtimeClassName | default .Values.runtimeClassName }}
      runtimeClassName: {{ quote . }}
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ quote . }}
      {{- end }}
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.podSecurityContext }}
      securityContext: {{- toYaml . | nindent 8 }}
      {{- end }}
      nodeSelector: {{- toYaml .Values.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml .Values.tolerations | nindent 8 }}
      affinity: {{- include "powerexp.affinity" . | nindent 8 }}
      containers:
        - name: powerexp
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default $.Chart.AppVersion | toString) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy | default "IfNotPresent" }}
          {{- with .Values.extraArgs }}
          args:
            {{- /* A flag replaces the variable, so the readers that are skipped are named again. */}}
            {{- if and (contains "--skip-readers" (join " " .)) $.Values.skipReaders }}
            - --skip-readers={{ include "powerexp.skipReaders" (dict "Values" $.Values "isGpu" $isGpu) }}
            {{- end }}
            {{- range . }}
            - {{ quote . }}
            {{- end }}
          {{- end }}
          env: {{- include "powerexp.env" . | nindent 12 }}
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
          securityContext: {{- include "powerexp.securityContext" . | nindent 12 }}
          volumeMounts:
            - { name: sys, mountPath: /host/sys, {{ $readOnly }} }
            - { name: proc, mountPath: /host/proc, {{ $readOnly }} }
            # The names of these folders give the names of the pods.
            - { name: pods, mountPath: /host/var/log/pods, {{ $readOnly }} }
            {{- if $driver }}
            - { name: driver, mountPath: /usr/local/nvidia, {{ $readOnly }} }
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - { name: sys, hostPath: { path: /sys } }
        - { name: proc, hostPath: { path: /proc } }
        - { name: pods, hostPath: { path: {{ .Values.podLogsDir | default "/var/log/pods" | quote }} } }
        {{- if $driver }}
        - { name: driver, hostPath: { path: {{ quote $driver }} } }
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
