{{- $labels := include "ramet.labelsOf" (list . "test") | fromJson }}
{{- $metadata := dict "name" "ramet-test" "namespace" .Release.Namespace "labels" $labels }}
# These three are not hooks, since `helm uninstall` leaves hooks behind.
apiVersion: v1
kind: ServiceAccount
metadata: {{ toJson $metadata }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{ toJson $metadata }}
rules:
  - apiGroups: ['']
    resources: [services]
    verbs: [list]
  - apiGroups: [ramet.dev]
    resources: [buckets]
    verbs: [create]
  - apiGroups: [ramet.dev]
    resources: [buckets]
    resourceNames: [ramet-test]
    verbs: [get, delete]
  - apiGroups: ['']
    resources: [secrets, configmaps]
    resourceNames: [ramet-test]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{ toJson $metadata }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: ramet-test }
subjects:
  - { kind: ServiceAccount, name: ramet-test, namespace: {{ .Release.Namespace | quote }} }
---
apiVersion: v1
kind: Pod
metadata:
  name: ramet-test
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (dict) $labels (.Values.operator.podLabels | default dict) | toJson }}
  annotations: {{ merge (dict "helm.sh/hook" "test") (.Values.operator.podAnnotations | default dict) | toJson }}
spec:
  restartPolicy: Never
  serviceAccountName: ramet-test
  {{- include "ramet.podSettings" . | nindent 2 }}
  containers:
    - name: test
      {{- include "ramet.containerSettings" . | nindent 6 }}
      args: [self-test, --namespace={{ .Release.Namespace }}]
      resources:
        requests: { cpu: 10m, memory: 64Mi }
        limits: { memory: 256Mi }
