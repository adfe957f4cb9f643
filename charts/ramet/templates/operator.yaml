{{- $hubSecret := include "ramet.hubSecret" . }}
{{- $annotations := deepCopy (.Values.operator.podAnnotations | default dict) }}
{{- if and $hubSecret .Values.hub.server }}
{{- $_ := set $annotations "ramet.dev/hub-digest" (toJson .Values.hub | sha256sum) }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "ramet.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{ merge (include "ramet.labels" . | fromYaml) (.Values.operator.podLabels | default dict) | toJson }}
      {{- with $annotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      serviceAccountName: ramet-operator
      {{- include "ramet.podSettings" . | nindent 6 }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            {{- range list "topology.kubernetes.io/region" "kubernetes.io/hostname" }}
            - weight: 100
              podAffinityTerm:
                topologyKey: {{ . }}
                labelSelector:
                  matchLabels:
                    {{- include "ramet.selector" $ | nindent 20 }}
            {{- end }}
      containers:
        - name: operator
          {{- include "ramet.containerSettings" . | nindent 10 }}
          args:
            - operator
            - --namespace={{ .Release.Namespace }}
            - --pod-address=$(POD_ADDRESS)
            - {{ printf "--workloads=%s" (include "ramet.workloads" .) | quote }}
            {{- with .Values.latencies }}
            {{- with .configMapName }}
            - {{ printf "--latency-config-map=%s" . | quote }}
            {{- end }}
            {{- end }}
            {{- if ne (.Values.clusterName | default "hub") "hub" }}
            - --cluster-name={{ .Values.clusterName }}
            {{- end }}
            {{- range (.Values.rbac | default dict).bucketNamespaces }}
            - --bucket-namespaces={{ . }}
            {{- end }}
            {{- if $hubSecret }}
            - --hub-dir=/etc/ramet-hub
            {{- end }}
          env:
            - name: POD_ADDRESS
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            # Left alone, V8 lets its young generation grow to a large share of this small process.
            - name: NODE_OPTIONS
              value: --max-semi-space-size=4
          ports:
            - { name: control, containerPort: 7444 }
            - { name: health, containerPort: 8081 }
          startupProbe:
            httpGet: { path: /livez, port: health }
            periodSeconds: 1
            timeoutSeconds: 3
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /livez, port: health }
            timeoutSeconds: 3
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            timeoutSeconds: 3
          {{- with .Values.operator.resources }}
          resources: {{ toJson . }}
          {{- end }}
      {{- with $hubSecret }}
          volumeMounts:
            - { name: hub, mountPath: /etc/ramet-hub, readOnly: true }
      volumes:
        - { name: hub, secret: { secretName: {{ quote . }}, defaultMode: 288 } } # 0440
      {{- end }}
---
# It has no selector: the pod that holds the Lease writes the EndpointSlice, so that only it is called.
apiVersion: v1
kind: Service
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
spec:
  ports:
    - { name: control, port: 7444 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "ramet.selector" . | nindent 6 }}
