{{- with .Values.hub }}
{{- $isGiven := or .server .token .certificateAuthority .namespace }}
{{- if and .existingSecret $isGiven }}
{{- fail "hub.existingSecret takes the place of every other value under hub. Leave the others empty." }}
{{- else if and $isGiven (not (and .server .token)) }}
{{- fail "A member needs both hub.server and hub.token. `ramet join` prints them." }}
{{- else if and (or $isGiven .existingSecret) (eq ($.Values.clusterName | default "hub") "hub") }}
{{- fail "A member cannot be called \"hub\". Set clusterName to the name that was given to `ramet join`." }}
{{- else if $isGiven }}
apiVersion: v1
kind: Secret
metadata:
  name: ramet-hub
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "ramet.labels" $ | nindent 4 }}
data:
  server: {{ b64enc .server | quote }}
  ca.crt: {{ .certificateAuthority | default "" | b64enc | quote }}
  namespace: {{ .namespace | default $.Release.Namespace | b64enc | quote }}
  token: {{ trim .token | b64enc | quote }}
{{- end }}
{{- end }}
