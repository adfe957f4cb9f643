{{- range $key, $entry := .Values.s3 }}
{{- $name := printf "ramet-s3-%s" $key }}
{{- $metadata := dict "name" $name "namespace" $.Release.Namespace "labels" (include "ramet.labelsOf" (list $ "s3") | fromJson) }}
{{- $service := $entry.service | default dict }}
{{- $hasRoute := or (hasKey $entry "ingress") (hasKey $entry "httpRoute") }}
{{- if and $hasRoute (not $entry.hosts) }}
{{- fail (printf "s3.%s has an ingress or httpRoute but no hosts. S3 needs a host name of its own: set s3.%s.hosts." $key $key) }}
{{- else if and $entry.hosts (not $hasRoute) }}
{{- fail (printf "s3.%s.hosts has no effect by itself. Add s3.%s.ingress or s3.%s.httpRoute." $key $key $key) }}
{{- end }}
---
{{ include "ramet.keptList" $name }}
items:
  - apiVersion: v1
    kind: Service
    metadata: {{ merge (pick $service "annotations") $metadata | toJson }}
    spec:
      {{- range $field, $value := omit $service "annotations" "https" }}
      {{ $field }}: {{ toJson $value }}
      {{- end }}
      selector:
        app.kubernetes.io/component: gateway
        ramet.dev/class: {{ $entry.className | default $key | quote }}
        {{- with $entry.region }}
        ramet.dev/region: {{ quote . }}
        {{- end }}
      ports:
        - { name: s3, port: 80, targetPort: s3 }
        {{- if $service.https }}
        - { name: https, port: 443, targetPort: https }
        {{- end }}
  {{- if hasKey $entry "ingress" }}
  - apiVersion: networking.k8s.io/v1
    kind: Ingress
    metadata: {{ merge (pick $entry.ingress "annotations") $metadata | toJson }}
    spec:
      {{- with $entry.ingress.className }}
      ingressClassName: {{ quote . }}
      {{- end }}
      {{- with $entry.ingress.tlsSecretName }}
      tls:
        - { secretName: {{ quote . }}, hosts: {{ toJson $entry.hosts }} }
      {{- end }}
      rules:
        {{- range $entry.hosts }}
        - host: {{ quote . }}
          http:
            paths:
              - { path: /, pathType: Prefix, backend: { service: { name: {{ $name }}, port: { name: s3 } } } }
        {{- end }}
  {{- end }}
  {{- with $entry.httpRoute }}
  - apiVersion: gateway.networking.k8s.io/v1
    kind: HTTPRoute
    metadata: {{ merge (pick . "annotations") $metadata | toJson }}
    # The API server's defaults are written out, or Argo CD would show them as a difference.
    spec:
      parentRefs:
        {{- range .parentRefs }}
        - {{ merge (dict) . (dict "group" "gateway.networking.k8s.io" "kind" "Gateway") | toJson }}
        {{- end }}
      hostnames: {{ toJson $entry.hosts }}
      rules:
        - matches:
            - path: { type: PathPrefix, value: / }
          backendRefs:
            - { group: '', kind: Service, name: {{ $name }}, port: 80, weight: 1 }
  {{- end }}
{{- end }}
