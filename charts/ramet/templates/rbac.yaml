apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ramet-operator
  labels:
    {{- include "ramet.labels" . | nindent 4 }}
rules:
  - apiGroups: [ramet.dev]
    resources: [regions, replicationpolicies]
    verbs: [list, watch]
  # Patched only for their finalizers.
  - apiGroups: [ramet.dev]
    resources: [geostorageclasses, buckets, accounts]
    verbs: [list, watch, patch]
  - apiGroups: [ramet.dev]
    resources: [regions/status, geostorageclasses/status, buckets/status, accounts/status, replicationpolicies/status]
    verbs: [update]
  - apiGroups: [ramet.dev]
    resources: [deploymentplans]
    verbs: [get, list, watch, create, update, delete]
  {{- if not (include "ramet.hubSecret" .) }}
  - apiGroups: [ramet.dev]
    resources: [retainedbuckets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [ramet.dev]
    resources: [retainedbuckets/status]
    verbs: [update]
  {{- end }}
  - apiGroups: ['']
    resources: [nodes, namespaces]
    verbs: [list, watch]
  # Patched only to be retained, and admission.yaml limits that to those claimed in this namespace.
  - apiGroups: ['']
    resources: [persistentvolumes]
    verbs: [get, list, watch, patch]
  # To tell a resource that was deleted from one that goes with its CRD, which destroys no data.
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: [geostorageclasses.ramet.dev, buckets.ramet.dev, accounts.ramet.dev, retainedbuckets.ramet.dev]
    verbs: [get]
  - apiGroups: ['']
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ramet-operator
  labels:
    {{- include "ramet.labels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: ramet-operator }
subjects:
  - { kind: ServiceAccount, name: ramet-operator, namespace: {{ .Release.Namespace | quote }} }
---
# For its own namespace, and for those of Buckets and Accounts, where admission.yaml limits what it may write.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ramet-operator-secrets
  labels:
    {{- include "ramet.labels" . | nindent 4 }}
rules:
  - apiGroups: ['']
    resources: [secrets, configmaps]
    verbs: [get, list, watch, create, update]
  # A Bucket's read-only Secret goes when it is no longer asked for.
  - apiGroups: ['']
    resources: [secrets]
    verbs: [delete]
{{- $listed := (.Values.rbac | default dict).bucketNamespaces }}
{{- range and $listed (append $listed .Release.Namespace | uniq) | default (list "") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ if . }}RoleBinding{{ else }}ClusterRoleBinding{{ end }}
metadata:
  name: ramet-operator-secrets
  {{- with . }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "ramet.labels" $ | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: ramet-operator-secrets }
subjects:
  - { kind: ServiceAccount, name: ramet-operator, namespace: {{ $.Release.Namespace | quote }} }
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
rules:
  - apiGroups: [apps]
    resources: [statefulsets, deployments]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: ['']
    resources: [services]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: ['']
    resources: [pods, persistentvolumeclaims]
    verbs: [list, watch, delete]
  # Patched only to grow.
  - apiGroups: ['']
    resources: [persistentvolumeclaims]
    verbs: [patch]
  # Patched only with an annotation, which has the kubelet refresh a pod's certificate at once.
  - apiGroups: ['']
    resources: [pods]
    verbs: [patch]
  # A relay's table.
  - apiGroups: ['']
    resources: [configmaps]
    verbs: [delete]
  {{- if include "ramet.issuerName" . }}
  - apiGroups: [cert-manager.io]
    resources: [certificates]
    verbs: [get, list, watch, create, update, delete]
  {{- end }}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [ramet-operator]
    verbs: [get, update]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [create]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    resourceNames: [ramet-operator]
    verbs: [get, list, watch, update]
  {{- if not (include "ramet.hubSecret" .) }}
  - apiGroups: [ramet.dev]
    resources: [memberclusters]
    verbs: [list, watch]
  - apiGroups: [ramet.dev]
    resources: [memberclusters/status]
    verbs: [patch]
  # For each member's credential. Kubernetes lets the operator grant only what it has itself.
  - apiGroups: ['']
    resources: [serviceaccounts]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, create, update, delete]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: ramet-operator }
subjects:
  - { kind: ServiceAccount, name: ramet-operator, namespace: {{ .Release.Namespace | quote }} }
---
# Whoever may edit a namespace may make Buckets and Accounts in it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ramet-edit
  labels:
    {{- include "ramet.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
rules:
  - apiGroups: [ramet.dev]
    resources: [buckets, accounts]
    verbs: [create, update, patch, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ramet-view
  labels:
    {{- include "ramet.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
rules:
  - apiGroups: [ramet.dev]
    resources: [buckets, accounts]
    verbs: [get, list, watch]
