{{- if dig "admissionPolicy" true (.Values.rbac | default dict) }}
{{ include "ramet.keptList" "ramet-operator-policies" }}
items:
  # RBAC cannot say "only the Secrets that you made". Without this, the operator's token could replace or delete any
  # Secret in the cluster, or ask for the token of any ServiceAccount.
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicy
    metadata:
      name: ramet-operator
      labels:
        {{- include "ramet.labels" . | nindent 8 }}
    spec:
      failurePolicy: Fail
      matchConstraints:
        matchPolicy: Equivalent
        objectSelector: {}
        namespaceSelector:
          matchExpressions:
            - { key: kubernetes.io/metadata.name, operator: NotIn, values: [{{ .Release.Namespace | quote }}] }
        resourceRules:
          - apiGroups: ['']
            apiVersions: [v1]
            resources: [secrets, configmaps]
            operations: [CREATE, UPDATE, DELETE]
            scope: Namespaced
      matchConditions:
        - name: by-the-operator
          expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:ramet-operator'
      variables:
        - name: subject
          expression: "request.operation == 'CREATE' ? object : oldObject"
      validations:
        # Either mark will do, since the operator puts back the one that was edited away.
        - expression: >-
            variables.subject.metadata.?annotations['ramet.dev/bucket-uid'].hasValue() ||
            variables.subject.metadata.?ownerReferences.orValue([]).exists(owner, owner.apiVersion.startsWith('ramet.dev/'))
          reason: Forbidden
          message: Outside its namespace, Ramet's operator may change only what belongs to a Bucket or an Account.
        - expression: variables.subject.?type.orValue('Opaque') == 'Opaque'
          reason: Forbidden
          message: Outside its namespace, Ramet's operator may write only Opaque Secrets.
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicyBinding
    metadata:
      name: ramet-operator
      labels:
        {{- include "ramet.labels" . | nindent 8 }}
    spec:
      policyName: ramet-operator
      validationActions: [Deny]
  # Nor can it say "only the volumes that you claimed". Without this, the token could give anyone's volume to another claim.
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicy
    metadata:
      name: ramet-operator-volumes
      labels:
        {{- include "ramet.labels" . | nindent 8 }}
    spec:
      failurePolicy: Fail
      matchConstraints:
        matchPolicy: Equivalent
        objectSelector: {}
        namespaceSelector: {}
        resourceRules:
          - { apiGroups: [''], apiVersions: [v1], resources: [persistentvolumes], operations: [UPDATE], scope: Cluster }
      matchConditions:
        - name: by-the-operator
          expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:ramet-operator'
      variables:
        - { name: before, expression: dyn(oldObject.spec) }
        - { name: after, expression: dyn(object.spec) }
      validations:
        - expression: oldObject.spec.?claimRef.?namespace.orValue('') == '{{ .Release.Namespace }}'
          reason: Forbidden
          message: Ramet's operator may change only volumes that were claimed in its namespace.
        - expression: >-
            size(variables.after) == size(variables.before) &&
            variables.before.all(field, field == 'persistentVolumeReclaimPolicy' ||
            field in variables.after && variables.after[field] == variables.before[field])
          reason: Forbidden
          message: Of a volume's spec, Ramet's operator may change only the reclaim policy.
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicyBinding
    metadata:
      name: ramet-operator-volumes
      labels:
        {{- include "ramet.labels" . | nindent 8 }}
    spec:
      policyName: ramet-operator-volumes
      validationActions: [Deny]
{{- end }}
