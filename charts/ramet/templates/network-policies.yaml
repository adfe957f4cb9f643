{{- $policy := .Values.networkPolicy | default dict }}
{{- if dig "enabled" true $policy }}
{{- $ramet := dict "app.kubernetes.io/name" "ramet" }}
{{- $own := list (dict "podSelector" (dict "matchLabels" $ramet)) }}
{{- $inCluster := list (dict "namespaceSelector" dict) }}
{{- /* The first selects every pod of Ramet's, so all that none of these allows is refused. No `from` means anyone. */}}
{{- $rules := list
  (dict "name" "metrics" "ports" (list 8081) "from" (concat $own ($policy.metricsFrom | default $inCluster)))
  (dict "name" "operator" "to" (list "operator") "ports" (list 7444) "from" $own)
  (dict "name" "servers" "to" (list "acceptor" "key-lookup" "fragment-server" "edge" "probe") "ports" (list 7443) "from" $own)
  (dict "name" "relays" "to" (list "relay") "ports" (list 7443))
  (dict "name" "gateways" "to" (list "gateway") "ports" (list 8080 8443) "from" (and $policy.appsFrom (concat $own $policy.appsFrom)))
}}
{{ include "ramet.keptList" "ramet-network-policies" }}
items:
  {{- range $rules }}
  - apiVersion: networking.k8s.io/v1
    kind: NetworkPolicy
    metadata:
      name: ramet-{{ .name }}
      namespace: {{ $.Release.Namespace | quote }}
      labels: {{ include "ramet.labelsOf" (list $ "network") }}
    spec:
      podSelector:
        matchLabels: {{ toJson $ramet }}
        {{- with .to }}
        matchExpressions:
          - { key: app.kubernetes.io/component, operator: In, values: {{ toJson . }} }
        {{- end }}
      policyTypes: [Ingress]
      ingress:
        - ports:
            {{- range .ports }}
            - { protocol: TCP, port: {{ . }} }
            {{- end }}
          {{- with .from }}
          from: {{ toJson . }}
          {{- end }}
  {{- end }}
{{- end }}
