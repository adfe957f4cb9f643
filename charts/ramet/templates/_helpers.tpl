{{/* A cluster runs one Ramet, and the storage pods know the operator by name, so names do not follow the release. */}}

{{- define "ramet.selector" -}}
app.kubernetes.io/name: ramet
app.kubernetes.io/component: operator
{{- end }}

{{- define "ramet.labels" -}}
{{ include "ramet.selector" . }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "ramet.metadata" -}}
name: ramet-operator
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "ramet.labels" . | nindent 2 }}
{{- end }}

{{- define "ramet.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "ramet.workloads" -}}
{{- $workloads := pick .Values "logLevel" "acceptor" "keyLookup" "fragmentServer" "gateway" }}
{{- $_ := set $workloads "image" (include "ramet.image" .) }}
{{- $_ := set $workloads "imagePullPolicy" .Values.image.pullPolicy }}
{{- $_ := set $workloads "imagePullSecrets" (.Values.imagePullSecrets | default list) }}
{{- toJson $workloads }}
{{- end }}
