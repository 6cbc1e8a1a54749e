{{/* An upgrade with --reuse-values has none of the newer values, so each of those is read with a default. */}}

{{- define "powerexp.labels" -}}
app.kubernetes.io/name: powerexp
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The user's affinity, with the expressions that choose this DaemonSet's nodes added to each of its terms. */}}
{{- define "powerexp.affinity" -}}
{{- $gpu := .Values.gpu | default dict }}
{{- $own := list
  (dict "key" "eks.amazonaws.com/compute-type" "operator" "NotIn" "values" (list "fargate"))
  (dict "key" "type" "operator" "NotIn" "values" (list "virtual-kubelet")) }}
{{- if $gpu.enabled }}
{{- $label := $gpu.nodeLabel | default "nvidia.com/gpu.present" }}
{{- $own = append $own (dict "key" $label "operator" (ternary "Exists" "DoesNotExist" .isGpu)) }}
{{- end }}
{{- $affinity := deepCopy (.Values.affinity | default dict) }}
{{- $required := "requiredDuringSchedulingIgnoredDuringExecution" }}
{{- $terms := list }}
{{- range dig "nodeAffinity" $required "nodeSelectorTerms" (list dict) $affinity }}
{{- $terms = append $terms (set . "matchExpressions" (concat (.matchExpressions | default list) $own)) }}
{{- end }}
{{- toYaml (mergeOverwrite $affinity (dict "nodeAffinity" (dict $required (dict "nodeSelectorTerms" $terms)))) }}
{{- end }}

{{- define "powerexp.skipReaders" -}}
{{- join "," (without (.Values.skipReaders | default list) (ternary "nvidia-smi" "" .isGpu)) }}
{{- end }}

{{/* Settings are variables and not flags, so that "powerexp doctor" in the pod has them too. */}}
{{- define "powerexp.env" -}}
{{- $own := dict "addr" ":9101" "path.sysfs" "/host/sys" "path.procfs" "/host/proc" "path.rootfs" "/host" "workloads" true }}
{{- $driver := and .isGpu .Values.gpu.driverPath }}
{{- with include "powerexp.skipReaders" . }}{{ $_ := set $own "skip-readers" . }}{{ end }}
{{- if $driver }}{{ $_ := set $own "path.nvidia-smi" "/usr/local/nvidia/bin/nvidia-smi" }}{{ end }}
{{- range $key, $value := .Values.settings }}{{ $_ := set $own $key $value }}{{ end -}}
# The pod's own host name changes with every rollout.
- { name: POWEREXP_HOSTNAME, valueFrom: { fieldRef: { fieldPath: spec.nodeName } } }
{{- range $key, $value := $own }}
- name: POWEREXP_{{ $key | upper | replace "." "_" | replace "-" "_" }}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}
{{- if .isGpu }}
# These let the pod see every GPU without taking one.
- { name: NVIDIA_VISIBLE_DEVICES, value: all }
- { name: NVIDIA_DRIVER_CAPABILITIES, value: utility }
{{- end }}
{{- if $driver }}
- { name: LD_LIBRARY_PATH, value: /usr/local/nvidia/lib64 }
{{- end }}
{{- with .Values.env }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* The RAPL counters belong to root. As their owner the pod needs no capability. */}}
{{- define "powerexp.securityContext" -}}
{{- $own := dict "runAsUser" 0 "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true
  "capabilities" (dict "drop" (list "ALL")) "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- /* Without NVIDIA's runtime, only a privileged container gets the GPUs' device files. */}}
{{- if and .isGpu .Values.gpu.driverPath }}{{ $_ := set $own "privileged" true }}{{ end }}
{{- range $key, $value := .Values.securityContext }}{{ $_ := set $own $key $value }}{{ end }}
{{- if $own.privileged }}{{ $_ := unset $own "allowPrivilegeEscalation" }}{{ end }}
{{- toYaml $own }}
{{- end }}
