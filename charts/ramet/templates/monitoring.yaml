{{- $monitoring := .Values.monitoring | default dict }}
{{- $labels := merge (include "ramet.labelsOf" (list . "monitoring") | fromJson) ($monitoring.labels | default dict) }}
{{- if or $monitoring.serviceMonitor $monitoring.alerts $monitoring.dashboard }}
{{ include "ramet.keptList" "ramet-monitoring" }}
items:
  {{- if $monitoring.serviceMonitor }}
  # It lists the operator's pods and every class's, also those that are not ready: they have the most to tell.
  - apiVersion: v1
    kind: Service
    metadata:
      name: ramet-metrics
      namespace: {{ .Release.Namespace | quote }}
      labels: {{ toJson $labels }}
    spec:
      clusterIP: None
      publishNotReadyAddresses: true
      selector:
        app.kubernetes.io/name: ramet
      ports:
        - { name: metrics, port: 8081, targetPort: health }
  - apiVersion: monitoring.coreos.com/v1
    kind: ServiceMonitor
    metadata:
      name: ramet
      namespace: {{ .Release.Namespace | quote }}
      labels: {{ toJson $labels }}
    spec:
      selector:
        matchLabels:
          app.kubernetes.io/name: ramet
          app.kubernetes.io/component: monitoring
      endpoints:
        - port: metrics
          interval: 30s
          relabelings:
            - { action: drop, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component], regex: probe }
  {{- end }}
  {{- if $monitoring.alerts }}
  - apiVersion: monitoring.coreos.com/v1
    kind: PrometheusRule
    metadata:
      name: ramet
      namespace: {{ .Release.Namespace | quote }}
      labels: {{ toJson $labels }}
    spec:
      {{- .Files.Get "monitoring/alerts.yaml" | nindent 6 }}
  {{- end }}
  {{- if $monitoring.dashboard }}
  - apiVersion: v1
    kind: ConfigMap
    metadata:
      name: ramet-dashboard
      namespace: {{ .Release.Namespace | quote }}
      labels: {{ merge (dict) $labels (dict "grafana_dashboard" "1") | toJson }}
    data:
      ramet.json: {{ .Files.Get "monitoring/dashboard.json" | toJson }}
  {{- end }}
{{- end }}
