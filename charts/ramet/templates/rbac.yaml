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
    resources: [regions]
    verbs: [list, watch]
  # Patched only for their finalizers.
  - apiGroups: [ramet.dev]
    resources: [geostorageclasses, buckets]
    verbs: [list, watch, patch]
  - apiGroups: [ramet.dev]
    resources: [regions/status, geostorageclasses/status, buckets/status]
    verbs: [update]
  - apiGroups: [ramet.dev]
    resources: [deploymentplans]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: ['']
    resources: [nodes]
    verbs: [list, watch]
  # A Bucket's Secret and ConfigMap go in the Bucket's namespace.
  - apiGroups: ['']
    resources: [secrets, configmaps]
    verbs: [get, list, watch, create, update]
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
  - apiGroups: ['']
    resources: [secrets]
    verbs: [delete]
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
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "ramet.metadata" . | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: ramet-operator }
subjects:
  - { kind: ServiceAccount, name: ramet-operator, namespace: {{ .Release.Namespace | quote }} }
---
# Whoever may edit a namespace may make Buckets in it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ramet-edit
  labels:
    {{- include "ramet.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
rules:
  - apiGroups: [ramet.dev]
    resources: [buckets]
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
    resources: [buckets]
    verbs: [get, list, watch]
