{{- if dig "admissionPolicy" true (.Values.rbac | default dict) }}
{{- $namespace := .Release.Namespace }}
{{ include "ramet.keptList" "ramet-deletion-guard" }}
items:
  # Kubernetes cannot take a deletion back, and a finalizer only delays one. So the request itself is refused, by the
  # API server, which needs no operator for it.
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicy
    metadata:
      name: ramet-deletion
      labels: {{ include "ramet.labelsOf" (list . "deletion-guard") }}
    spec:
      failurePolicy: Fail
      matchConstraints:
        matchPolicy: Equivalent
        objectSelector: {}
        # This picks the namespace itself and what is in it. It does not narrow volumes and CRDs, which are in none.
        namespaceSelector:
          matchLabels: { kubernetes.io/metadata.name: {{ quote $namespace }} }
        resourceRules:
          - apiGroups: ['']
            apiVersions: [v1]
            resources: [namespaces, persistentvolumeclaims, persistentvolumes, secrets]
            operations: [DELETE]
            scope: '*'
          - apiGroups: [apiextensions.k8s.io]
            apiVersions: [v1]
            resources: [customresourcedefinitions]
            operations: [DELETE]
            scope: '*'
      matchConditions:
        - name: not-by-the-operator
          expression: request.userInfo.username != 'system:serviceaccount:{{ $namespace }}:ramet-operator'
        - name: not-on-purpose
          expression: oldObject.metadata.?annotations['ramet.dev/allow-deletion'].orValue('') != 'true'
        # Kubernetes' own controllers repeat a deletion in order to finish it.
        - name: not-under-way
          expression: "!has(oldObject.metadata.deletionTimestamp)"
      variables:
        - { name: resource, expression: request.resource.resource }
        - { name: subject, expression: dyn(oldObject) }
        - { name: labels, expression: "oldObject.metadata.?labels.orValue({})" }
        - { name: isBound, expression: "variables.subject.?status.?phase.orValue('') == 'Bound'" }
        # A namespace that was deleted on purpose takes all that is in it.
        - name: isOfClass
          expression: >-
            variables.labels[?'app.kubernetes.io/managed-by'].orValue('') == 'ramet' &&
            'ramet.dev/class' in variables.labels && !has(namespaceObject.metadata.deletionTimestamp)
        - name: advice
          expression: >-
            ' To delete it on purpose, first run: kubectl annotate ' + variables.resource + ' ' + oldObject.metadata.name +
            (variables.resource in ['secrets', 'persistentvolumeclaims'] ? ' --namespace {{ $namespace }}' : '') +
            ' ramet.dev/allow-deletion=true'
      validations:
        - expression: variables.resource != 'namespaces'
          reason: Forbidden
          messageExpression: >-
            'This namespace holds the volumes and records of every Ramet class in the cluster.' + variables.advice
        - expression: >-
            variables.resource != 'persistentvolumeclaims' || !variables.isBound || !variables.isOfClass ||
            oldObject.metadata.?annotations['ramet.dev/replaceable'].orValue('') == 'true'
          reason: Forbidden
          messageExpression: >-
            'This claim holds data of the Ramet class "' + variables.labels['ramet.dev/class'] +
            '". Replace the volumes of one site at a time, and only while the other sites are whole.' + variables.advice
        - expression: >-
            variables.resource != 'persistentvolumes' || !variables.isBound || !('ramet.dev/class' in variables.labels) ||
            variables.subject.spec.?claimRef.?namespace.orValue('') != '{{ $namespace }}'
          reason: Forbidden
          messageExpression: >-
            'This volume holds data of the Ramet class "' + variables.labels['ramet.dev/class'] + '".' + variables.advice
        - expression: >-
            variables.resource != 'secrets' || !variables.isOfClass ||
            variables.labels[?'app.kubernetes.io/component'].orValue('') != 'config'
          reason: Forbidden
          messageExpression: >-
            'This Secret is the record of the Ramet class "' + variables.labels['ramet.dev/class'] +
            '", which says how to read its volumes and holds its keys.' + variables.advice
        - expression: variables.resource != 'customresourcedefinitions' || variables.subject.spec.group != 'ramet.dev'
          reason: Forbidden
          messageExpression: >-
            'Deleting this CRD deletes every ' + variables.subject.spec.names.kind + ' in the cluster.' + variables.advice
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicyBinding
    metadata:
      name: ramet-deletion
      labels: {{ include "ramet.labelsOf" (list . "deletion-guard") }}
    spec:
      policyName: ramet-deletion
      validationActions: [Deny]
{{- end }}
