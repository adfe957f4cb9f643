{{- if dig "admissionPolicy" true (.Values.rbac | default dict) }}
{{ include "ramet.keptList" "ramet-rollback-guard" }}
items:
  # An older operator cannot run a class whose feature level has risen. `helm rollback` renders nothing and runs only
  # the older chart's hooks, so it is the API server that must refuse. Helm goes on after an object that is refused, so
  # this covers every object of the chart: older CRDs would drop fields, and older roles would stop the operator.
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicy
    metadata:
      name: ramet-rollback
      labels: {{ include "ramet.labelsOf" (list . "rollback-guard") }}
    spec:
      failurePolicy: Fail
      # The policy is evaluated once for each class's record, of which it reads only the labels.
      paramKind: { apiVersion: v1, kind: Secret }
      matchConstraints:
        matchPolicy: Equivalent
        namespaceSelector: {}
        objectSelector:
          matchExpressions:
            - { key: app.kubernetes.io/name, operator: In, values: [ramet] }
            - { key: app.kubernetes.io/managed-by, operator: NotIn, values: [ramet] }
        resourceRules:
          - { apiGroups: ['*'], apiVersions: ['*'], resources: ['*'], operations: [UPDATE], scope: '*' }
          # An install after an uninstall makes the operator anew.
          - apiGroups: [apps]
            apiVersions: [v1]
            resources: [deployments]
            resourceNames: [ramet-operator]
            operations: [CREATE]
            scope: Namespaced
      variables:
        # Of the object as it would be, and as it is. `kubectl rollout undo` changes only a Deployment's template.
        - name: levels
          expression: >-
            (request.operation == 'CREATE' ? [object] : [object, oldObject])
            .map(it, request.kind.kind == 'Deployment' ? it.spec.template.metadata : it.metadata)
            .map(it, int(it.?labels['ramet.dev/max-feature-level'].orValue('0')))
        - name: needed
          expression: int(params.metadata.labels['ramet.dev/feature-level'])
      validations:
        # What is left of an older release, such as its ReplicaSets, may still be changed.
        - expression: >-
            variables.levels[0] >= variables.needed ||
            (request.operation == 'UPDATE' && variables.levels[0] >= variables.levels[1])
          reason: Forbidden
          messageExpression: >-
            'Ramet cannot be rolled back. Class "' + params.metadata.labels['ramet.dev/class'] +
            '" is at feature level ' + string(variables.needed) + ', and the older release reads only level ' +
            string(variables.levels[0]) + '. The class is untouched. Keep the release that runs, or go to a later one.'
  - apiVersion: admissionregistration.k8s.io/v1
    kind: ValidatingAdmissionPolicyBinding
    metadata:
      name: ramet-rollback
      labels: {{ include "ramet.labelsOf" (list . "rollback-guard") }}
    spec:
      policyName: ramet-rollback
      validationActions: [Deny]
      paramRef:
        namespace: {{ quote .Release.Namespace }}
        selector:
          matchExpressions:
            - { key: ramet.dev/feature-level, operator: Exists }
        parameterNotFoundAction: Allow
{{- end }}
