# One image runs the operator, the storage servers and the gateways.
image:
  repository: ramet
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# Secrets in the release's namespace, each as { name: ... }.
imagePullSecrets: []

# debug, info, warn or error.
logLevel: info

latencies:
  # A ConfigMap in the release's namespace, whose one key holds your own table of round trips between regions.
  # Default: the bundled tables of Azure, AWS and Google Cloud.
  configMapName: ""

# Every pod serves /metrics on port 8081, whatever these say.
monitoring:
  # These two need the Prometheus Operator's CRDs.
  serviceMonitor: false
  alerts: false
  # A ConfigMap that Grafana's sidecar loads.
  dashboard: false
  # For those objects, where your Prometheus picks them by label: { release: kube-prometheus-stack }.
  labels: {}

operator:
  # One holds the Lease, and the others stand by.
  replicas: 2
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  nodeSelector: {}
  tolerations: []

# One pod in each site of each Linearizable class.
acceptor:
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 1Gi }

# One pod in each site of each Eventual class.
keyLookup:
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 1Gi }

# One pod in each site of each class, or as many as its pinned code takes.
fragmentServer:
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }

gateway:
  # In each access region of each class.
  replicas: 1
  resources:
    # A gateway takes up to 300 MiB while it moves large objects.
    requests: { cpu: 100m, memory: 320Mi }
    limits: { memory: 1Gi }
