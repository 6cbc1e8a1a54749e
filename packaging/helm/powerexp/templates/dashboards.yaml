{{- if (.Values.dashboards | default dict).enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-dashboards
  labels: {{- toYaml (.Values.dashboards.labels | default (dict "grafana_dashboard" "1")) | nindent 4 }}
data:
  {{- range $path, $_ := .Files.Glob "files/grafana-*.json" }}
  {{ base $path | replace "grafana" "powerexp" }}: {{ $.Files.Get $path | quote }}
  {{- end }}
{{- end }}
