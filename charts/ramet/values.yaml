# One image runs the operator, the acceptors and the gateways.
image:
  repository: ramet
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# Secrets in the release's namespace, each as { name: ... }.
imagePullSecrets: []

# debug, info, warn or error.
logLevel: info

operator:
  # One holds the Lease, and the others stand by.
  replicas: 2
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  nodeSelector: {}
  tolerations: []

# One pod in each site of each class.
acceptor:
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 1Gi }

gateway:
  # In each access region of each class.
  replicas: 1
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 1Gi }
