{{/* A cluster runs one Ramet, and the storage pods know the operator by name, so names do not follow the release. */}}

{{- define "ramet.selector" -}}
app.kubernetes.io/name: ramet
app.kubernetes.io/component: operator
{{- end }}

{{/* The last is FEATURE_LEVEL of proto/feature-level.ts, by which rollback.yaml tells the objects of an older chart. */}}
{{- define "ramet.labels" -}}
{{ include "ramet.selector" . }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
ramet.dev/max-feature-level: "1"
{{- end }}

{{- define "ramet.metadata" -}}
name: ramet-operator
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "ramet.labels" . | nindent 2 }}
{{- end }}

{{- define "ramet.image" -}}
{{- with .Values.image }}
{{- if or (contains "@" .repository) (contains ":" (base .repository)) }}
{{- fail (printf "image.repository is %q, which ends in a tag or digest. Put that in image.tag or image.digest." .repository) }}
{{- end }}
{{- .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end }}
{{- end }}

{{- define "ramet.workloads" -}}
{{- $workloads := pick .Values "logLevel" "acceptor" "keyLookup" "fragmentServer" "edge" "gateway" }}
{{- $_ := set $workloads "image" (include "ramet.image" .) }}
{{- $_ := set $workloads "imagePullPolicy" .Values.image.pullPolicy }}
{{- $_ := set $workloads "imagePullSecrets" (.Values.imagePullSecrets | default list) }}
{{- $pods := dict }}
{{- range $key, $value := .Values.pods }}{{ if $value }}{{ $_ := set $pods $key $value }}{{ end }}{{ end }}
{{- if $pods }}{{ $_ := set $workloads "pods" $pods }}{{ end }}
{{- with .Values.relay }}{{ $_ := set $workloads "relay" . }}{{ end }}
{{- $service := dig "service" dict (.Values.relay | default dict) | default dict }}
{{- if and (ne ($service.type | default "LoadBalancer") "LoadBalancer") (or $service.loadBalancerClass $service.loadBalancerSourceRanges) }}
{{- fail (printf "relay.service.loadBalancerClass and loadBalancerSourceRanges have no effect on a %s Service. Leave them empty, or set relay.service.type to LoadBalancer." $service.type) }}
{{- end }}
{{- $tls := pick (.Values.tls | default dict) "lifetime" }}
{{- with include "ramet.issuerName" . }}{{ $_ := set $tls "issuerRef" $.Values.tls.issuerRef }}{{ end }}
{{- $_ := set $workloads "tls" $tls }}
{{- /* The kubelet expands $(NAME) in arguments, and reads $$ as $. */}}
{{- toJson $workloads | replace "$" "$$" }}
{{- end }}

{{/* Of cert-manager's issuer. Empty where Ramet is its own authority. */}}
{{- define "ramet.issuerName" -}}
{{- $name := dig "issuerRef" "name" "" (.Values.tls | default dict) }}
{{- if and $name (include "ramet.hubSecret" .) }}
{{- fail "tls.issuerRef is for the hub, which issues every cluster's certificates. Leave it out of a member's values." }}
{{- end }}
{{- $name }}
{{- end }}

{{/* The Secret by which a member reaches its hub. Empty on a hub. */}}
{{- define "ramet.hubSecret" -}}
{{- with .Values.hub }}{{ if .existingSecret }}{{ .existingSecret }}{{ else if .server }}ramet-hub{{ end }}{{ end }}
{{- end }}

{{/* The part of a pod's spec that the operator and the test share. */}}
{{- define "ramet.podSettings" -}}
enableServiceLinks: false
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- range $key, $value := pick .Values.operator "nodeSelector" "tolerations" "priorityClassName" }}
{{- if $value }}
{{ $key }}: {{ toJson $value }}
{{- end }}
{{- end }}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: { type: RuntimeDefault }
{{- end }}

{{- define "ramet.containerSettings" -}}
image: {{ include "ramet.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/* The labels, as JSON, of a part other than the operator. Takes (list $ COMPONENT). */}}
{{- define "ramet.labelsOf" -}}
{{ set (include "ramet.labels" (first .) | fromYaml) "app.kubernetes.io/component" (last .) | toJson }}
{{- end }}
